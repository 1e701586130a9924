import { randomBytes } from 'node:crypto';
import { type Call, DriverError } from 'datalake-connector/driver-sdk';
import type { Configuration } from '../configuration/connection';
import type { ApiClient } from '../transport/client';
import { withoutChoice } from './empty-pages';
import { nextTurn } from './next-turn';
import { type AnsweredRequest, pageName, type Position } from './page';
import { digestOf } from './parse-page';
import { requestFor } from './requests';
import { extended } from './trail';

/** Where the table goes on, if it does. Throws if the paging leads in a circle. */
export async function nextPosition(
  position: Position,
  answered: AnsweredRequest,
  { settings, client }: { readonly settings: Configuration; readonly client: ApiClient },
  call: Call,
): Promise<Position | undefined> {
  const { table, page, parsed, isEmpty } = answered;
  const name = pageName(table, page);
  const found = await nextTurn(answered, call);
  const header = found && answered.answer.echoes.headerBlankedIn(JSON.stringify(found));
  if (header) {
    throw new DriverError(
      'misconfigured',
      `The way on from ${name} holds the value of the secret header ${header}. Give a credential in "auth", and a value that is no secret in "headers".`,
    );
  }
  const turn = found?.url === undefined ? found : { ...found, url: client.withoutKey(found.url) };
  const request = digestOf(JSON.stringify(answered.request));
  const nextRequest = turn && digestOf(JSON.stringify(requestFor(settings, table, turn)));
  // Some APIs end with an empty page that gives back the cursor that it was asked with.
  // In a scroll, a page may only lack the records that the result path chooses.
  const isSpent = isEmpty || (parsed.count === 0 && page === 1);
  if (isSpent && nextRequest === request && !answered.isSkipped) return undefined;

  const index = table.pagination?.type === 'index' ? table.pagination : undefined;
  const isScroll = position.isScroll ?? (page > 1 && nextRequest === request && !isEmpty);
  const { unchosen, count, pairAtIncrement } = parsed;
  const content = isEmpty ? undefined : (unchosen ?? parsed.sourceDigest);
  const rows = content && (unchosen ?? parsed.digest);
  const isBounded = index?.max !== undefined;
  const trail = extended(position.trail, { page, request, nextRequest, content, rows, isBounded, isScroll }, name);
  const notBefore = settings.pauseMs > 0 ? Date.now() + settings.pauseMs : undefined;
  // After a choice, the records say nothing about the size of a page.
  const hasStride = page === 1 && index && !withoutChoice(table.resultPath ?? '');
  const stride = hasStride ? { count, overlap: pairAtIncrement } : undefined;
  const read = position.read ?? (index ? undefined : randomBytes(9).toString('base64url'));
  return turn && { page: page + 1, turn, trail, unchosen, stride, notBefore, read, ...(isScroll && { isScroll }) };
}
