// As they come, xpath and xmldom scan a whole list to add a node to a set, and to order two nodes. Selecting 20,000
// records then takes minutes.
import type { Element, Node } from '@xmldom/xmldom';
import xpath from 'xpath';

interface NodeSet {
  readonly nodes: Node[];
  tree: unknown;
  size: number;
  members?: Set<Node>;
  add(node: Node): void;
}

type Numbered = Node & { ordinal?: number; baseNode?: Numbered };

const SHORT_SET = 16;
const [PRECEDING, FOLLOWING] = [2, 4];

(xpath as unknown as { XNodeSet: { prototype: NodeSet } }).XNodeSet.prototype.add = function (this: NodeSet, node) {
  if (this.nodes.length > SHORT_SET) this.members ??= new Set(this.nodes);
  if (this.members?.has(node) ?? this.nodes.includes(node)) return;
  this.members?.add(node);
  this.size = this.nodes.push(node);
  this.tree = null;
};

/** A namespace node is xpath's own, and takes the place of the attribute that declares it. */
function compareByOrdinal(this: Numbered, other: Numbered): number {
  return ((other.baseNode ?? other).ordinal ?? -1) < (this.ordinal ?? 0) ? PRECEDING : FOLLOWING;
}

/** Numbers the nodes of a document that will not change, and orders them by that. */
export function numberNodes(root: Node): Node {
  let ordinal = 0;
  const visit = (node: Numbered): void => {
    node.ordinal = ordinal++;
    node.compareDocumentPosition = compareByOrdinal;
    if (node.nodeType === node.ELEMENT_NODE) for (const attribute of (node as Element).attributes) visit(attribute);
    for (let child = node.firstChild; child; child = child.nextSibling) visit(child);
  };
  visit(root);
  return root;
}
