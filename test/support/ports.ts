import { once } from 'node:events';
import net from 'node:net';

/** Starts a server on a free loopback port. */
export async function listen(server: net.Server, port = 0): Promise<number> {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return (server.address() as net.AddressInfo).port;
}

/** A loopback port that nothing listens on, for programs that cannot pick their own. */
export async function freePort(wanted = 0): Promise<number> {
  const server = net.createServer();
  const port = await listen(server, wanted).catch(() => listen(server));
  await once(server.close(), 'close');
  return port;
}
