import type { z } from 'datalake-connector/driver-sdk';
import { abbreviate } from '../../core/errors';
import type { Visitor } from '../accounts/account';
import { linkRefused } from '../accounts/sign-in';
import { type Credentials, isRecent, isSignedUrl } from './auth-hmac';
import { type signOnSchema, webUrl } from './shapes';

/** Whom Engine Yard vouches for by a URL. Throws unless it signed that very URL, and lately. */
export function visitorOf(credentials: Credentials, url: string, query: z.output<typeof signOnSchema>): Visitor {
  const { timestamp = '', ey_user_id: id, ey_user_name: name } = query;
  if (!isSignedUrl(credentials, url)) throw linkRefused('is not as Engine Yard signed it');
  if (!isRecent(timestamp)) throw linkRefused('has a timestamp that is more than 5 minutes off');
  if (!id) throw linkRefused('names no user');
  return {
    id: `user:${abbreviate(id)}`,
    name: abbreviate(name || id),
    mayWrite: query.access_level === 'owner',
    returnUrl: webUrl(query.ey_return_to_url),
  };
}
