import { ApiError, postJson, serviceUrl } from '../api/client';
import { LOG_IN } from '../log-in/channel';
import { member } from './draft';

interface Started {
  readonly authorizationUrl: string;
  readonly state: string;
  readonly ticket: string;
  readonly secretsUsed: readonly string[];
}

/**
 * The provider's answer to the log-in with this state. A provider's page may cut the window off from its opener, and a
 * frame in another site gets no broadcasts, so both ways are heard.
 */
function answerTo(state: string, signal: AbortSignal): Promise<URLSearchParams | undefined> {
  const channel = new BroadcastChannel(LOG_IN);
  const done = new AbortController();
  return new Promise<URLSearchParams | undefined>((resolve) => {
    const receive = ({ origin, data }: MessageEvent): void => {
      const query = member(data, LOG_IN);
      const answer = origin === location.origin && typeof query === 'string' ? new URLSearchParams(query) : undefined;
      if (answer?.get('state') === state) resolve(answer);
    };
    channel.addEventListener('message', receive);
    window.addEventListener('message', receive, { signal: done.signal });
    signal.addEventListener('abort', () => resolve(undefined));
    if (signal.aborted) resolve(undefined);
  }).finally(() => {
    done.abort();
    channel.close();
  });
}

/** Gives the secret, or nothing when `signal` ends the wait. `requireSecrets` throws if the form lacks one of them. */
export async function logIn(
  type: string,
  configuration: unknown,
  signal: AbortSignal,
  requireSecrets: (pointers: readonly string[]) => void,
): Promise<string | undefined> {
  // Browsers allow a new window only during the click.
  const popup = window.open('', '_blank', 'popup,width=600,height=720');
  if (!popup) throw new ApiError('The browser blocked the log-in window. Allow pop-ups for this page.');
  try {
    const path = `connection-types/${encodeURIComponent(type)}/log-in`;
    const started = await postJson<Started>(path, { configuration, redirectUri: serviceUrl('frontend/log-in') });
    const { authorizationUrl, state, ticket, secretsUsed } = started;
    requireSecrets(secretsUsed);
    popup.location.href = authorizationUrl;
    const answer = await answerTo(state, signal);
    if (!answer) return undefined;
    const code = answer.get('code');
    if (!code) throw new ApiError(`The provider refused the log-in (${answer.get('error') ?? 'no code'}).`);
    return (await postJson<{ secret: string }>(`${path}/finish`, { configuration, ticket, state, code })).secret;
  } finally {
    popup.close();
  }
}
