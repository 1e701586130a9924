/** Words that the translation adds after a token, to state what the standard takes for granted. */
import type { A_Expr, Node, ResTarget } from 'libpg-query';
import { escapeIdentifier } from 'pg';
import { namesIn } from '../search/inspect';
import type { Outline } from './outline';
import { ga4ghTypeCall, isStar } from './semantic-types';
import type { Tokens } from './tokens';

type Suffix = readonly [token: number, text: string];

const ENDS_COLUMN = /^([,;)]|from|where|group|having|window|order|limit|offset|fetch|union|intersect|except)$/;
const BINDS_TIGHTER_THAN_LIKE = /^(?!([<>]=?|<>|!=|=)$)([~!@#^&|`?+\-*/%<>=]+|::|\.)$/;

/** The name that PostgreSQL gives the value as the caller wrote it, if a translation could change that. */
function nameOf(value: Node): string | undefined {
  let fallback: string | undefined;
  for (let node: Node | undefined = value; node;) {
    const call = ga4ghTypeCall(node);
    if (call) {
      node = call.args?.[0];
    } else if ('FuncCall' in node) {
      return namesIn(node.FuncCall.funcname).at(-1);
    } else if ('MinMaxExpr' in node) {
      return node.MinMaxExpr.op === 'IS_LEAST' ? 'least' : 'greatest';
    } else if ('ColumnRef' in node) {
      return fallback && namesIn(node.ColumnRef.fields).at(-1);
    } else if ('TypeCast' in node) {
      fallback ??= namesIn(node.TypeCast.typeName?.names).at(-1);
      node = node.TypeCast.arg;
    } else if ('CaseExpr' in node) {
      fallback ??= 'case';
      node = node.CaseExpr.defresult;
    } else if ('A_Indirection' in node) {
      const field = namesIn(node.A_Indirection.indirection).at(-1);
      if (field) return field;
      node = node.A_Indirection.arg;
    } else {
      return fallback ?? ('ParamRef' in node || 'A_Const' in node ? '?column?' : undefined);
    }
  }
  return fallback;
}

function columnName(tokens: Tokens, { name, val, location }: ResTarget): Suffix[] {
  const implied = name === undefined && val && !isStar(val) && nameOf(val);
  if (!implied) return [];
  const end = tokens.find(
    [tokens.indexAt(location), tokens.list.length],
    (index) =>
      ENDS_COLUMN.test(tokens.keyword(index)) &&
      !['distinct from', 'within group'].includes(`${tokens.keyword(index - 1)} ${tokens.word(index)}`),
  );
  return [[end - 1, ` AS ${escapeIdentifier(implied)} `]];
}

function afterOperand(tokens: Tokens, start: number): number {
  let index = start;
  if (tokens.keyword(start) === 'case') {
    let depth = 0;
    index = tokens.find([start, tokens.list.length], (at) => {
      depth += Number(tokens.keyword(at) === 'case') - Number(tokens.keyword(at) === 'end');
      return depth === 0;
    });
  }
  index = tokens.after(index);
  for (;;) {
    const word = tokens.word(index);
    if (word === '(' || word === '[' || tokens.list[index]?.tokenName === 'SCONST') index = tokens.after(index);
    else if (word === 'over' || word === 'filter') index = tokens.after(index + 1);
    else return index;
  }
}

/** In the standard a backslash in a pattern is an ordinary character. */
function noEscape(tokens: Tokens, { kind, rexpr, location }: A_Expr): Suffix[] {
  if (kind !== 'AEXPR_LIKE') return [];
  const operator = tokens.indexAt(location);
  const pattern = operator + (tokens.word(operator) === 'not' ? 2 : 1);
  const hasEscape = rexpr && 'FuncCall' in rexpr && namesIn(rexpr.FuncCall.funcname).at(-1) === 'like_escape';
  if (hasEscape || ['any', 'all', 'some'].includes(tokens.word(pattern))) return [];
  let end = afterOperand(tokens, pattern);
  while (BINDS_TIGHTER_THAN_LIKE.test(tokens.word(end))) end = afterOperand(tokens, end + 1);
  return [[end - 1, " ESCAPE '' "]];
}

export function findSuffixes({ tokens, nodes }: Outline): Map<number, string> {
  const escapes = nodes.flatMap((node) => ('A_Expr' in node ? noEscape(tokens, node.A_Expr) : []));
  const names = nodes
    .flatMap((node) => ('SelectStmt' in node ? (node.SelectStmt.targetList ?? []) : []))
    .flatMap((node) => ('ResTarget' in node ? columnName(tokens, node.ResTarget) : []));
  const orders = tokens.list.flatMap((_, index): Suffix[] => {
    const isDirection = tokens.keyword(index) === 'desc' && tokens.word(index - 1) !== 'as';
    return isDirection && tokens.word(index + 1) !== 'nulls' ? [[index, ' NULLS LAST ']] : [];
  });
  const suffixes = new Map<number, string>();
  for (const [index, text] of [...escapes, ...names, ...orders])
    suffixes.set(index, (suffixes.get(index) ?? '') + text);
  return suffixes;
}
