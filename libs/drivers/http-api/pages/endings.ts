// Which answers may end a table: one without a body, one that is partial, and a failure after the last page.
import { DriverError } from 'datalake-connector/driver-sdk';
import { isChunked } from 'datalake-connector/driver-sdk/internal';
import type { ErrorRule } from '../configuration/failures';
import type { Table } from '../configuration/table';
import type { Answer } from '../transport/client';
import { actionFor, isSuccess } from '../transport/retries';
import { HEAD_BYTES } from '../transport/spool';
import type { AnsweredRequest } from './page';

/** White space and byte-order marks, in any encoding. */
const BLANK = /^[\0\t\n\r \xbb\xbf\xef\xfe\xff]*$/;

export const EMPTY_BODY_ADVICE = 'Set "allowEmptyBody" if that is how the API says that it has no records.';

/** Whether a success came without the body that it should have. */
export function lacksBody(answer: Answer, { format, method }: Table): boolean {
  const { status, body } = answer;
  if (!isSuccess(answer) || status === 204 || method === 'HEAD') return false;
  if (format === 'text' || format === 'blob') return body.size === 0;
  return body.size <= HEAD_BYTES && BLANK.test(body.head.toString('latin1'));
}

/** What to make of a page without a body. One in doubt is asked for once more, and then is empty with a warning. */
export function emptyBodyRule(table: Table, page: number): 'accept' | 'doubt' | 'refuse' {
  const { allowEmptyBody, emptyWhenMissing, format, csv, pagination: paging } = table;
  if (allowEmptyBody !== undefined) return allowEmptyBody ? 'accept' : 'refuse';
  // These formats have no other way to write no records. But a page that a link promised should have some.
  const mayLackHeader = /^[ct]sv$/.test(format) && (emptyWhenMissing === true || csv?.headerRow === 0);
  const mayBeEmpty = /^(jsonl|text|blob)$/.test(format) || mayLackHeader;
  return mayBeEmpty && (page === 1 || paging?.type === 'index') ? 'doubt' : 'refuse';
}

/** A failure for the first page means a wrong request. Up to a last index, a rule for 404 can step over gaps. */
export function followsLastPage(answer: Answer, table: Table, page: number, rules: readonly ErrorRule[]): boolean {
  const { pagination: paging } = table;
  if (page === 1 || isSuccess(answer)) return false;
  if (actionFor(answer, rules) === 'end') return true;
  if (paging?.type !== 'index') return false;
  const hasRule = rules.some((rule) => rule.status === String(answer.status));
  return answer.status === 404 ? paging.max === undefined || !hasRule : answer.status === 416 && !hasRule;
}

/** By `Content-Range`, as `items 0-99/250`. `isWhole` is false if the header does not tell. */
function rangeOf({ headers }: Answer): { isInBytes: boolean; isWhole: boolean; reachesEnd?: boolean } {
  const [, unit, first, last, total] = /^(\w+[ =])?(\d+)-(\d+)\/(\d+|\*)/.exec(headers['content-range'] ?? '') ?? [];
  const reachesEnd = total === undefined || total === '*' ? undefined : Number(last) + 1 >= Number(total);
  return { isInBytes: /^bytes/i.test(unit ?? ''), isWhole: first === '0' && reachesEnd === true, reachesEnd };
}

export function refusePartOfBytes(answer: Answer, name: string): void {
  const { isInBytes, isWhole } = rangeOf(answer);
  if (isSuccess(answer) && isInBytes && !isWhole)
    throw new DriverError('backend-error', `The API sent only a part of the bytes of ${name} (HTTP ${answer.status}).`);
}

/** A 206 says that more records exist, so it should not be the last page. Gives a warning where that is in doubt. */
export function judgeLastPage({ answer, table, page, isEmpty }: AnsweredRequest, name: string): string | undefined {
  const type = table.pagination?.type ?? 'none';
  const { reachesEnd } = rangeOf(answer);
  // A last index and an expression stop where their author wants.
  if (answer.status !== 206 || reachesEnd || type === 'index' || type === 'custom' || (isEmpty && page > 1))
    return undefined;
  const problem = 'the API gave only a part of the records (HTTP 206), and no way to the rest. Check "pagination".';
  if (page > 1 && reachesEnd === undefined) return problem;
  throw new DriverError('backend-error', `On ${name}, ${problem}`);
}

/** Without a length, chunks or a checksum, a link that breaks looks like the end of the body. */
export function doubtOfLastLine({ headers, body }: Answer, { format }: Table): string | undefined {
  const isMeasured = isChunked(headers) || 'content-length' in headers || 'content-encoding' in headers;
  const endsLine = body.size === 0 || /[\r\n]\0*$/.test(body.tail.toString('latin1'));
  if (isMeasured || endsLine || !/^([ct]sv|text)$/.test(format)) return undefined;
  return 'the last line has no line break and the server gave no length, so the answer may be cut short.';
}
