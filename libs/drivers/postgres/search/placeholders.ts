/**
 * Tells a `?` that is a parameter from one that is an operator, as jsonb's are. To the scanner both are operator
 * characters, even glued to others as in `a=?`. A parameter stands where a value is due; an operator follows a value.
 */
import type { ScanToken } from 'libpg-query';

const OPERATOR = /^[~!@#^&|`?+\-*/%<>=]+$/;
/** The operators of jsonb, hstore, ltree and geometry that hold a question mark, if one ends here or at a parameter. */
const QUESTION_OPERATOR = /^(?:\?(?:-\||\|\||<@|@>|[|&#@~-])?|@\?)(?=\?|$)/;
const RESERVED = new Set(['RESERVED_KEYWORD', 'TYPE_FUNC_NAME_KEYWORD']);
const RESERVED_VALUE = /^(null|true|false|end|user|(current|session|system)_\w+|localtime(stamp)?)$/;
const ENDS_EXPRESSION = /^([,;)\]]|::|and|or|as|from|where|then|else|end|when|order|group|limit|preceding|following)$/;

const wordOf = (token: ScanToken | undefined): string => token?.text.toLowerCase() ?? '';

/** Whether a value is due after this token, given whether one was due before it. */
function leadsToValue(token: ScanToken, previous: ScanToken | undefined, wasDue: boolean): boolean {
  const word = wordOf(token);
  if (token.keywordKind === 0) return ['(', '[', ',', ':', '::', '=>', ':='].includes(word);
  if (wordOf(previous) === '.') return false;
  if (RESERVED.has(token.keywordName)) return !RESERVED_VALUE.test(word);
  // Other keywords, such as `data` and `value`, are a column's name where a value is due, and syntax elsewhere.
  return !wasDue || word === 'between' || word === 'by' || wordOf(previous) === 'fetch';
}

/** The byte offsets of the parameters. */
export function findPlaceholders(scanned: readonly ScanToken[]): number[] {
  const tokens = scanned.filter(({ tokenName }) => !tokenName.endsWith('_COMMENT'));
  const offsets: number[] = [];
  let isValueDue = true;

  for (const [index, token] of tokens.entries()) {
    const [previous, next] = [tokens[index - 1], tokens[index + 1]];
    if (!OPERATOR.test(token.text)) {
      isValueDue = leadsToValue(token, previous, isValueDue);
      continue;
    }
    // As in OPERATOR(pg_catalog.?) and t.*
    if (wordOf(previous) === '.') continue;
    // An operator needs something on its right.
    if (token.text === '?' && (!next || ENDS_EXPRESSION.test(wordOf(next)))) isValueDue = true;

    for (let at = 0; at < token.text.length;) {
      const rest = token.text.slice(at);
      if (isValueDue && rest.startsWith('?')) {
        offsets.push(token.start + at++);
        isValueDue = false;
      } else {
        const operator: RegExpExecArray | null =
          (isValueDue ? null : QUESTION_OPERATOR.exec(rest)) ?? /^.[^?]*/.exec(rest);
        at += operator?.[0].length ?? 1;
        isValueDue = true;
      }
    }
  }
  return offsets;
}
