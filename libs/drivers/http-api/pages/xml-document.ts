import { loadXml } from 'datalake-connector/formats';
import { type Table, withinRecord } from '../configuration/table';
import type { Document, Finder } from './document';
import { containerOf, nothingAt, withoutChoice } from './empty-pages';
import {
  errorBesideRecords,
  errorInPlaceOfRecords,
  failureAround,
  failureInPlaceOfRecord,
  holdsData,
  isEnvelopeName,
  isErrorName,
  outcomeWarning,
} from './error-signs';
import { type Members, membersOf } from './json-path';

const { isXPath, parseXml, selectJson, selectNodes, xmlJson } = loadXml();

type Node = ReturnType<typeof parseXml>;

const ERROR_ROOT = /^(OperationOutcome|(Service)?ExceptionReport|ErrorResponse|problem)$/;
const FHIR_OUTCOMES = '/Bundle/entry[resource/OperationOutcome][not(search/mode/@value = "match")]';

const nameOf = (node: Node): string => node.localName ?? '';
const isElement = (node: Node): boolean => node.nodeType === node.ELEMENT_NODE;
const ancestorsOf = ({ parentNode }: Node): Node[] =>
  parentNode && isElement(parentNode) ? [...ancestorsOf(parentNode), parentNode] : [];

/** An element's attributes and children. Only those that an error may have are converted: the rest may be large. */
function outlineOf(element: Node, leftOut: ReadonlySet<Node>): Members {
  const parts = [...selectNodes('@*', element), ...[...element.childNodes].filter(isElement)];
  const valueOf = (part: Node): string => (isEnvelopeName(nameOf(part)) || !part.firstChild ? xmlJson(part) : '"data"');
  return new Map(parts.filter((part) => !leftOut.has(part)).map((part) => [nameOf(part), valueOf(part)]));
}

/** Refuses a page whose records an error has replaced, and gives the warnings for any other. */
function judge(document: Node, records: readonly Node[], resultPath: string): string[] {
  const [root] = selectNodes('/*', document);
  if (!root) return [];
  const isUnasked = (node: Node): boolean => !resultPath.includes(nameOf(node));
  const isErrorElement = (node: Node): boolean =>
    isErrorName(nameOf(node)) &&
    failureAround(new Map([[nameOf(node), xmlJson(node)]])) !== undefined &&
    !holdsData(membersOf(xmlJson(node)));
  const isErrorRoot = ERROR_ROOT.test(nameOf(root)) || isErrorName(nameOf(root));
  // As a table of geological faults, or of a program's exceptions, which may also be empty.
  const listsErrorsAsData = (): boolean =>
    /(s|List)$/.test(nameOf(root)) &&
    ((!root.textContent?.trim() && records.length === 0) || records.some((one) => holdsData(membersOf(xmlJson(one)))));
  // A path with `*` takes an error for one more record.
  const [stray] = [
    ...selectNodes('/Envelope/Body/Fault', document),
    ...(isErrorRoot && !listsErrorsAsData() ? [root] : []),
    ...records.filter(isErrorElement),
  ].filter(isUnasked);
  if (stray) throw errorInPlaceOfRecords(nameOf(stray));

  const [first] = records;
  const isPlainValue = (node: Node): boolean => !node.firstChild?.firstChild && !holdsData(membersOf(xmlJson(node)));
  // By default the root's children are the records, also where they are only the members of an error.
  const areMembers = resultPath === '/*/*' && new Set(records.map(nameOf)).size === records.length;
  const isWholeAnswer = first === root || (areMembers && records.every(isPlainValue));
  const lone = isWholeAnswer ? failureInPlaceOfRecord(outlineOf(root, new Set())) : undefined;
  if (lone) throw errorInPlaceOfRecords(lone);

  const container = containerOf(resultPath);
  const [inner = root] = first ? [first] : container ? selectNodes(container, document) : [];
  const around = [...ancestorsOf(inner), ...(first ? [] : [inner])];
  const leftOut = new Set([...around, ...records]);
  const sign = around.map((element) => failureAround(outlineOf(element, leftOut))).find(Boolean);
  if (sign && !first) throw errorInPlaceOfRecords(sign);
  return sign ? [errorBesideRecords(sign)] : [];
}

export function readXml(text: string, { resultPath = '/*/*', emptyWhenMissing, detectErrors = true }: Table): Document {
  const root = parseXml(text);
  const selected = selectNodes(resultPath, root);
  const warnings = detectErrors ? judge(root, selected, resultPath) : [];
  const outcomes = detectErrors && !resultPath.includes('OperationOutcome') ? selectNodes(FHIR_OUTCOMES, root) : [];
  if (outcomes.length > 0) {
    const severities = selectNodes(`${FHIR_OUTCOMES}/resource/OperationOutcome/issue/severity/@value`, root);
    warnings.push(outcomeWarning(severities.map(({ nodeValue }) => nodeValue ?? '')));
  }
  const records = selected
    .filter((node) => !outcomes.some((entry) => entry === node || ancestorsOf(node).includes(entry)))
    .map((node) => ({ json: xmlJson(node), find: (path: string) => selectJson(withinRecord(path), node) }));
  const find: Finder = (path) => selectJson(path, root);
  if (records.length > 0) return { records, find, warnings };

  const container = containerOf(resultPath);
  if (container && !emptyWhenMissing && selectNodes(container, root).length === 0) throw nothingAt(container);
  const listPath = withoutChoice(resultPath);
  return { records, find, warnings, unchosen: listPath && isXPath(listPath) ? find(listPath) : undefined };
}
