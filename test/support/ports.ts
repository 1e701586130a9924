import { once } from 'node:events';
import net from 'node:net';
import { listen } from '../../libs/driver-testkit/listen';

export { listen };

/** A loopback port that nothing listens on, for programs that cannot pick their own. */
export async function freePort(wanted = 0): Promise<number> {
  const server = net.createServer();
  const port = await listen(server, wanted).catch(() => listen(server));
  await once(server.close(), 'close');
  return port;
}
