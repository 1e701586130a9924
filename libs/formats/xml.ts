import { DOMParser, type Element, type Node, ParseError } from '@xmldom/xmldom';
import { succeeds } from 'datalake-connector/driver-sdk/internal';
import xpath from 'xpath';
import { FormatError } from './errors';
import { numberNodes } from './xpath-speed';

interface XPathValue {
  /** Of a set of nodes. */
  readonly size?: number;
  toArray?(): Node[];
  stringValue(): string;
}

interface CompiledXPath {
  evaluate(options: { node: Node; allowAnyNamespaceForNoPrefix: boolean }): XPathValue;
}

const XMLNS = 'http://www.w3.org/2000/xmlns/';
const SCHEMA_INSTANCE = 'http://www.w3.org/2001/XMLSchema-instance';

/** The package documents `parse`, but its types leave it out. */
const compile = (path: string): CompiledXPath => (xpath as unknown as { parse: typeof compile }).parse(path);

export const isXPath = (path: string): boolean => succeeds(() => compile(path));

/** The whole document, in memory. No DTD is fetched, and no entity that one declares is expanded. */
export function parseXml(text: string): Node {
  let usesEntity = false as boolean;
  const parser = new DOMParser({
    // The default follows XML 1.1, which also rewrites U+0085 and U+2028 in values.
    normalizeLineEndings: (source) => source.replace(/\r\n?/g, '\n'),
    onError(_level, message) {
      // The text was decoded strictly, so this character is really in it.
      if (message.startsWith('Unicode replacement character')) return;
      usesEntity = message.startsWith('entity not found');
      throw new Error('The parser would go on, and guess.');
    },
  });
  try {
    return numberNodes(parser.parseFromString(text, 'text/xml'));
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
    const problem = usesEntity
      ? "it uses an entity beyond XML's own five, which is never expanded."
      : 'it is not well-formed XML.';
    throw new FormatError(problem, (error.locator as { lineNumber?: number } | undefined)?.lineNumber || undefined);
  }
}

const isElement = (node: Node): node is Element => node.nodeType === node.ELEMENT_NODE;
const isText = (node: Node): boolean => node.nodeType === node.TEXT_NODE || node.nodeType === node.CDATA_SECTION_NODE;
const oneOrList = (values: readonly string[]): string =>
  values.length > 1 ? `[${values.join(',')}]` : (values[0] ?? 'null');

/**
 * A node as JSON text, with every value a string. Attributes and children are members by their local names, and
 * repeated children a list. Text beside them is `content`.
 */
export function xmlJson(node: Node): string {
  const nodes = [...node.childNodes];
  const children = nodes.filter(isElement);
  if (!isElement(node)) return children[0] ? xmlJson(children[0]) : JSON.stringify(node.nodeValue);
  if (/^(true|1)$/.test(node.getAttributeNS(SCHEMA_INSTANCE, 'nil') ?? '')) return 'null';
  const attributes = [...node.attributes].filter(({ namespaceURI }) => namespaceURI !== XMLNS);
  if (attributes.length + children.length === 0) return JSON.stringify(node.textContent);

  const members = new Map<string, string[]>();
  const add = (name: string, json: string): void => {
    if (members.has(name)) members.get(name)?.push(json);
    else members.set(name, [json]);
  };
  const childNames = new Set(children.map(({ localName }) => localName));
  for (const { localName, name, value } of attributes) {
    add(childNames.has(localName) ? `@${name}` : (localName ?? name), JSON.stringify(value));
  }
  for (const child of children) add(child.localName ?? child.nodeName, xmlJson(child));
  if (nodes.some((child) => isText(child) && (children.length === 0 || child.nodeValue?.trim()))) {
    add(members.has('content') ? '#text' : 'content', JSON.stringify(node.textContent));
  }
  return `{${[...members].map(([name, values]) => `${JSON.stringify(name)}:${oneOrList(values)}`).join(',')}}`;
}

const compiled = new Map<string, CompiledXPath>();

/** The package lets a name without a prefix match only nodes that have none, unless it is told that no node has one. */
function ignoringPrefixes(search: () => XPathValue): XPathValue {
  const tests = (xpath as unknown as { NodeTest: { hasPrefix: (node: Node) => unknown } }).NodeTest;
  const { hasPrefix } = tests;
  tests.hasPrefix = () => false;
  try {
    return search();
  } finally {
    tests.hasPrefix = hasPrefix;
  }
}

/**
 * A name without a prefix matches in any namespace, so that `/feed/entry` finds Atom's. Nodes with a prefix, as SOAP's,
 * count only where there are no others, so that `link` in RSS is not also `atom:link`.
 */
function evaluate(path: string, node: Node): XPathValue {
  try {
    if (compiled.size > 1000) compiled.clear();
    const expression = compiled.get(path) ?? compile(path);
    compiled.set(path, expression);
    const search = (): XPathValue => expression.evaluate({ node, allowAnyNamespaceForNoPrefix: true });
    const found = search();
    return found.size === 0 ? ignoringPrefixes(search) : found;
  } catch {
    throw new FormatError(
      `the XPath ${path} cannot be evaluated. Check its functions, and leave out namespace prefixes.`,
    );
  }
}

/** In document order. */
export function selectNodes(path: string, node: Node): Node[] {
  const nodes = evaluate(path, node).toArray?.();
  if (!nodes) throw new FormatError(`the XPath ${path} gives a value, not nodes.`);
  return nodes;
}

/** What an XPath finds, as JSON text: a list for several nodes, and undefined for none. */
export function selectJson(path: string, node: Node): string | undefined {
  const value = evaluate(path, node);
  const nodes = value.toArray?.();
  if (!nodes) return JSON.stringify(value.stringValue());
  return nodes.length > 0 ? oneOrList(nodes.map(xmlJson)) : undefined;
}
