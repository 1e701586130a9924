import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { classifyNetworkError, type DriverContext, DriverError, tlsTrust } from 'datalake-connector/driver-sdk';
import type { Configuration } from '../configuration';
import { linkBroke, noAnswer, notPostgres } from '../errors';

/** Whether one attempt to connect asks for TLS, and whether it goes on when the server has none. */
export type Encryption = 'none' | 'if-offered' | 'required';

const SSL_REQUEST = Buffer.from([0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f]);

/** A socket on which the start-up message can be sent. `onTls` is called when the server agrees to TLS. */
export async function dial(
  configuration: Configuration,
  { network, connectTimeoutMs }: DriverContext,
  encryption: Encryption,
  onTls?: () => void,
): Promise<net.Socket> {
  const plain = await network.connect(configuration.host, configuration.port);
  let socket = plain.on('error', () => undefined);
  if (encryption === 'none') return plain;

  const timer = setTimeout(() => socket.destroy(noAnswer()), connectTimeoutMs);
  try {
    if (await offersTls(plain)) {
      onTls?.();
      socket = tls.connect({ socket: plain, ...tlsOptions(configuration) }).on('error', () => undefined);
      await once(socket, 'secureConnect');
    } else if (encryption === 'required') {
      throw new DriverError('unreachable', 'The server does not offer TLS. Turn it on there, or change sslMode.');
    }
    return socket;
  } catch (error) {
    socket.destroy();
    throw classifyNetworkError(error) ?? new DriverError('unreachable', 'TLS failed. Check the TLS settings.');
  } finally {
    clearTimeout(timer);
  }
}

function offersTls(socket: net.Socket): Promise<boolean> {
  return new Promise((resolve, reject) => {
    socket.once('error', reject).once('close', () => reject(linkBroke()));
    socket.once('data', (answer: Buffer) => {
      socket.pause();
      // Bytes after the one-letter answer were not encrypted, so anyone on the path could have written them.
      const letter = answer.toString('latin1');
      if (letter === 'S' || letter === 'N') resolve(letter === 'S');
      else if (letter.startsWith('E\0') || letter.startsWith('Ecould')) reject(cannotServe());
      else reject(notPostgres());
    });
    socket.write(SSL_REQUEST);
  });
}

function cannotServe(): DriverError {
  return new DriverError('backend-error', 'PostgreSQL could not accept a connection.', { retryable: true });
}

function tlsOptions(configuration: Configuration): tls.ConnectionOptions {
  const { host } = configuration;
  const { verifyIdentity, ...trust } = tlsTrust(configuration);
  const checkServerIdentity = verifyIdentity ? tls.checkServerIdentity : () => undefined;
  return { ...trust, host, servername: net.isIP(host) ? undefined : host, checkServerIdentity };
}
