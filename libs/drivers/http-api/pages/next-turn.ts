import { type Call, DriverError, followableUrl, messageOf, urlInHeader } from 'datalake-connector/driver-sdk';
import { FormatError } from 'datalake-connector/formats';
import LinkHeader from 'http-link-header';
import { evaluateApart } from '../sandbox/jobs';
import { type Answer, lowerCased } from '../transport/client';
import { withParameter } from '../transport/query';
import { plainText } from './json-path';
import type { AnsweredRequest } from './page';
import type { ParsedPage } from './parse-page';
import type { Turn } from './requests';

export const visibleHeaders = ({ headers: { 'set-cookie': cookies, ...headers } }: Answer): object => headers;

/** Only a link's origin is ever quoted: the rest is often signed. */
export const foreignLinkAdvice = (origin: string): string =>
  `The next link leads to ${origin}. If that is the API's inner address, set "keepOrigin" in "pagination".`;

function linkTurn({ answer, table, origin }: AnsweredRequest, reference: string): Turn {
  const target = URL.parse(reference, answer.url);
  const isForeign = target !== null && /^https?:$/.test(target.protocol) && target.origin !== origin;
  const keepsOrigin = table.pagination && 'keepOrigin' in table.pagination && table.pagination.keepOrigin;
  const link = isForeign && keepsOrigin ? origin + target.pathname + target.search : reference;
  try {
    return { url: followableUrl(new URL(answer.url), link, 'linked').replace(/#.*/s, '') };
  } catch (error) {
    if (!isForeign) throw error;
    throw new DriverError('backend-error', `${messageOf(error)} ${foreignLinkAdvice(target.origin)}`);
  }
}

function linkInHeader({ headers: { link = '' } }: Answer): string | undefined {
  try {
    return LinkHeader.parse(urlInHeader(String(link)))
      .rel('next')
      .find(({ anchor }) => anchor === undefined)?.uri;
  } catch {
    throw new FormatError('its Link header is malformed.');
  }
}

/** The link or token as JSON text, unless this is the last page. */
function cursorInBody({ next = 'null', more = 'null' }: ParsedPage): string | undefined {
  const hasMore = plainText(more).trim().toLowerCase();
  if (!/^(true|false|null|0|1)$/.test(hasMore)) throw new FormatError('the value at "morePath" is not true or false.');
  if (hasMore === 'false' || hasMore === '0') return undefined;
  if (next !== 'null' && next !== 'false' && plainText(next).trim() !== '') return next;
  if (hasMore !== 'null')
    throw new FormatError('it says that more follows, but has no link or token. Check "pagination".');
  return undefined;
}

async function customTurn(expression: string, answered: AnsweredRequest, call: Call): Promise<Turn | undefined> {
  const { table, page, turn, request, answer, parsed } = answered;
  const response = { status: answer.status, headers: visibleHeaders(answer), count: parsed.count };
  const content = { table, body: answer.body, contentType: answer.headers['content-type'] };
  const next = await evaluateApart({ expression, page, request, response, ...content }, call);
  if (!next) return undefined;
  const url = Object.entries(next.query ?? {}).reduce(
    (target, [name, value]) => withParameter(target, name, value),
    next.url === undefined ? request.url : (linkTurn(answered, next.url).url ?? request.url),
  );
  return { url, body: next.body ?? turn.body, headers: { ...turn.headers, ...lowerCased(next.headers) } };
}

/** What leads to the page after this one, by the table's pagination. */
export async function nextTurn(answered: AnsweredRequest, call: Call): Promise<Turn | undefined> {
  const { table, turn, answer, parsed, isEmpty, isSkipped } = answered;
  const paging = table.pagination ?? { type: 'none' };
  if (paging.type === 'none') return undefined;
  if (isEmpty && !isSkipped && (paging.type === 'index' || paging.stopOnEmptyPage)) return undefined;
  if (paging.type === 'custom') return customTurn(paging.expression, answered, call);
  if (paging.type === 'index') {
    const index = BigInt(turn.index ?? paging.start) + BigInt(paging.increment);
    return index > (paging.max ?? Infinity) ? undefined : { index: String(index) };
  }
  if (paging.type === 'link-header') {
    const link = linkInHeader(answer);
    return link === undefined ? undefined : linkTurn(answered, link);
  }
  const cursor = cursorInBody(parsed);
  if (cursor === undefined) return undefined;
  if (/^[[{]/.test(cursor) && !(paging.type === 'token' && paging.in === 'body')) {
    throw new FormatError('its next link or token is a list or an object. Give the path of one value.');
  }
  return paging.type === 'token' ? { token: cursor } : linkTurn(answered, plainText(cursor).trim());
}
