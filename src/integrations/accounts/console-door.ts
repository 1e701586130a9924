import type { Response } from 'express';
import type { Exchange } from '../../api/http/exchange';
import type { Links } from '../../api/http/links';
import { consolePage } from '../../api/web/web.routes';
import { ServiceError } from '../../core/errors';
import { sendNotice } from './notice-page';

/** What the routes that a browser opens to sign in have in common. */
export const DOOR = {
  method: 'GET',
  scope: 'open',
  answers: [
    { status: 302, description: 'Signed in.', headers: { Location: "The console, with the session's token." } },
  ],
  errors: ['invalid-sign-in-link', 'store-unavailable'],
} as const;

/** Sends the browser on to the console with the token that `signIn` gives, or tells its user why not. */
export async function enterConsole(
  { exchange, links }: { exchange: Exchange; links: Links },
  response: Response,
  signIn: () => Promise<string>,
): Promise<void> {
  const { request } = exchange;
  const url = links.to(consolePage.path);
  try {
    // A link checker must not use a link up. Browsers never send the fragment, so no log gets the token.
    response.location(request.method === 'HEAD' ? url : `${url}#token=${await signIn()}`).end();
  } catch (error) {
    if (!(error instanceof ServiceError) || request.accepts('json', 'html') !== 'html') throw error;
    exchange.errorCode = error.code;
    const text = `${error.message} Go back to where you came from, and open the connector again.`;
    sendNotice(response, error.status, { title: 'You are not signed in', text });
  }
}
