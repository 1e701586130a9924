import { once } from 'node:events';
import type { Socket } from 'node:net';
import { type DriverContext, DriverError, tlsTrust } from 'datalake-connector/driver-sdk';
import { MAX_ROW_BYTES } from 'datalake-connector/driver-sdk/warehouse';
import { type Connection, createConnection } from 'mysql2';
import type { Configuration } from './configuration';
import { linkBroke, signInFailure } from './errors';

export interface Link {
  readonly socket: Socket;
  readonly connection: Connection;
  readonly database: string;
  readonly timeoutMs: number;
}

const [GREETING, REFUSAL, CLIENT_SSL] = [10, 0xff, 0x800];

/** Looks at the server's greeting, and leaves it to be read again. mysql2 can only demand TLS or do without. */
async function offersTls(socket: Socket): Promise<boolean> {
  await once(socket, 'readable');
  const packet = socket.read() as Buffer | null;
  if (!packet) throw linkBroke();
  socket.unshift(packet);
  if (packet[4] !== GREETING && packet[4] !== REFUSAL)
    throw new DriverError('unreachable', 'The server does not speak the MySQL protocol. Check the port.');
  // The flags follow the version's text, the session's id and a part of the challenge.
  const flagsAt = packet.indexOf(0, 5) + 14;
  return packet[4] === REFUSAL || flagsAt + 2 > packet.length || (packet.readUInt16LE(flagsAt) & CLIENT_SSL) !== 0;
}

export async function signIn(configuration: Configuration, context: DriverContext, isRetry = false): Promise<Link> {
  const { host, port, database, username: user, password, sslMode } = configuration;
  const [trust, timeoutMs] = [tlsTrust(configuration), context.connectTimeoutMs];
  const socket = (await context.network.connect(host, port)).on('error', () => undefined);
  const silence = new DriverError('timeout', 'MySQL did not answer in time. Check the server and its port.');
  const timer = setTimeout(() => socket.destroy(silence), timeoutMs);
  let isOffered = false;
  try {
    isOffered = await offersTls(socket);
    const wantsTls = sslMode === 'prefer' ? isOffered : sslMode === 'allow' ? isRetry : sslMode !== 'disable';
    const connection = createConnection({
      ...{ host, port, database, user, password, connectTimeout: 0, trace: false, disableEval: true },
      // mysql2 gives TLS no host, so Node would check the certificate of an IP address against "localhost".
      stream: Object.assign(socket, { _host: host }),
      ssl: wantsTls ? trust : undefined,
      // PAM and LDAP need the password itself, which only a server with a verified certificate is given.
      enableCleartextPlugin: wantsTls && trust.rejectUnauthorized,
      // MySQL 8 needs this without TLS. The key is taken on trust, as the certificate is in those modes.
      allowPublicKeyRetrieval: true,
      flags: ['-LOCAL_FILES'],
      maxAllowedPacket: MAX_ROW_BYTES,
      rowsAsArray: true,
      typeCast: false,
    }).on('error', () => undefined);
    await once(connection, 'connect');
    return { socket, connection, database, timeoutMs };
  } catch (error) {
    socket.destroy();
    const failure = signInFailure(error);
    if (sslMode !== 'allow' || isRetry || !isOffered || failure.kind !== 'unauthenticated') throw failure;
  } finally {
    clearTimeout(timer);
  }
  return signIn(configuration, context, true);
}
