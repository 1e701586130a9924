/** ga4gh_type(value, '$ref:URL') gives its value unchanged, and the reference to its column's schema. */
import type { Column, ExactJson } from 'datalake-connector/driver-sdk';
import type { FuncCall, Node, SelectStmt } from 'libpg-query';
import { refusal } from '../errors';
import { namesIn } from '../search/inspect';
import type { ParsedQuery } from '../search/parse';
import { MAX_CONSTANT_LENGTH } from './rule';

export interface SemanticType {
  /** Negative to count from the end, as after a `*`. */
  readonly column: number;
  readonly reference: string;
}

const PREFIX = '$ref:';

export function ga4ghTypeCall(node: Node | undefined): FuncCall | undefined {
  return node && 'FuncCall' in node && namesIn(node.FuncCall.funcname).join('.') === 'ga4gh_type'
    ? node.FuncCall
    : undefined;
}

export function isStar(node: Node | undefined): boolean {
  if (!node) return false;
  const path =
    'ColumnRef' in node ? node.ColumnRef.fields : 'A_Indirection' in node ? node.A_Indirection.indirection : [];
  return path?.some((step) => 'A_Star' in step) ?? false;
}

function outermostLists(tree: Node): (Node | undefined)[][] {
  const queries: SelectStmt[] = 'SelectStmt' in tree ? [tree.SelectStmt] : [];
  for (const { larg, rarg } of queries) if (larg && rarg) queries.push(larg, rarg);
  return queries.map(({ targetList = [] }) =>
    targetList.map((node) => ('ResTarget' in node ? node.ResTarget.val : undefined)),
  );
}

function referenceIn(node: Node | undefined, parameters: readonly ExactJson[]): string | undefined {
  if (!node) return undefined;
  const text =
    'ParamRef' in node ? parameters[(node.ParamRef.number ?? 0) - 1] : 'A_Const' in node && node.A_Const.sval?.sval;
  if (typeof text !== 'string' || text.length > MAX_CONSTANT_LENGTH || !text.startsWith(PREFIX)) return undefined;
  const reference = text.slice(PREFIX.length);
  return URL.canParse(reference) && !/\s/.test(reference) ? reference : undefined;
}

export function findSemanticTypes(
  { tree, query }: ParsedQuery,
  nodes: readonly Node[],
  parameters: readonly ExactJson[],
): SemanticType[] {
  const misuse = ({ location = 0 }: FuncCall, message: string): Error =>
    refusal(`ga4gh_type() ${message}.`, query.positionOfByte(location));
  const unplaced = new Set(nodes.map(ga4ghTypeCall).filter((call) => call !== undefined));
  const types = outermostLists(tree).flatMap((values) => {
    const [firstStar, lastStar] = [values.findIndex(isStar), values.findLastIndex(isStar)];
    return values.flatMap((value, index) => {
      const call = ga4ghTypeCall(value);
      if (!call) return [];
      unplaced.delete(call);
      const [subject, type, extra] = call.args ?? [];
      const reference = referenceIn(type, parameters);
      if (!reference || extra || isStar(subject))
        throw misuse(call, "takes one value, and '$ref:' followed by an absolute URL");
      if (firstStar < index && index < lastStar) throw misuse(call, 'must come before or after every *');
      return [{ column: firstStar >= 0 && firstStar < index ? index - values.length : index, reference }];
    });
  });
  const [stray] = unplaced;
  if (stray) throw misuse(stray, 'must be a whole column of the outermost SELECT');
  return types;
}

export function labelColumns(columns: readonly Column[], types: readonly SemanticType[]): Column[] {
  return columns.map(({ name, schema, logicalType }, index) => {
    const own = types.filter(({ column }) => column === index || column === index - columns.length);
    const [$ref, other] = new Set(own.map(({ reference }) => reference));
    if (other) throw refusal(`ga4gh_type() gives column ${name} two different types.`);
    return { name, schema: $ref ? { $ref, ...schema } : schema, logicalType };
  });
}
