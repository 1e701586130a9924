import type { Socket } from 'node:net';
import { type DriverContext, DriverError, tlsTrust } from 'datalake-connector/driver-sdk';
import type { Configuration } from '../configuration';
import { signInError, SqlState, sqlStateOf } from '../errors';
import { changesWhenNormalized, isLikelyRejected } from './scram';
import { Session } from './session';
import { dial, type Encryption } from './transport';

/** Gives the function that opens a session. Where SCRAM could hash the password in two forms, it learns which. */
export function signInTo(configuration: Configuration, context: DriverContext): () => Promise<Session> {
  const { password = '' } = configuration;
  if (!changesWhenNormalized(password)) return () => signIn(configuration, context, false);
  let known: boolean | undefined;
  const attempt = async (isRaw: boolean): Promise<Session> => {
    const session = await signIn(configuration, context, isRaw);
    known = isRaw;
    return session;
  };
  return () => {
    const isRaw = known ?? isLikelyRejected(password);
    return attempt(isRaw).catch((error: unknown) => {
      if (error instanceof DriverError && error.kind === 'unauthenticated') return attempt(!isRaw);
      throw error;
    });
  };
}

/** Opens a session as libpq would for the `sslMode`: `allow` and `prefer` try the other way when the first is refused. */
async function signIn(configuration: Configuration, context: DriverContext, hasRawPassword: boolean): Promise<Session> {
  const { sslMode } = configuration;
  // Refuses settings that cannot work, before anything is dialled.
  tlsTrust(configuration);

  const server = { offeredTls: false };
  const attempt = async (encryption: Encryption): Promise<Session> => {
    const socket = await dial(configuration, context, encryption, () => (server.offeredTls = true));
    const redial = (): Promise<Socket> => dial(configuration, context, 'encrypted' in socket ? 'required' : 'none');
    return Session.start(socket, configuration, { redial, timeoutMs: context.connectTimeoutMs, hasRawPassword });
  };

  try {
    if (sslMode === 'disable' || sslMode === 'allow') return await attempt('none');
    return await attempt(sslMode === 'prefer' ? 'if-offered' : 'required');
  } catch (error) {
    const first = signInError(error);
    const state = sqlStateOf(error);
    const wasTurnedAway = state === SqlState.invalidAuthorization || state === SqlState.protocolViolation;
    const tlsFailed = state === undefined && first.kind === 'unreachable';
    const triesTls = sslMode === 'allow' && wasTurnedAway;
    const triesPlain = sslMode === 'prefer' && server.offeredTls && (wasTurnedAway || tlsFailed);
    if (!triesTls && !triesPlain) throw first;

    return attempt(triesTls ? 'if-offered' : 'none').catch((secondError: unknown) => {
      const second = signInError(secondError);
      if (second.message === first.message) throw second;
      const message = `${first.message} Then, ${triesTls ? 'with' : 'without'} TLS: ${second.message}`;
      throw new DriverError(second.kind, message, second.options);
    });
  }
}
