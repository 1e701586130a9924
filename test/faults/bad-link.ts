import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { listen } from '../support/ports';

export type Fault = 'hangs' | 'resets' | 'trickles';

/** Often enough that no timer for silence ever fires. */
const TRICKLE_MS = 200;

/** Stands before a loopback server and spoils its answers, on links that are open and on new ones. */
export async function startBadLink(targetPort: number) {
  const clients = new Set<net.Socket>();
  let fault: Fault | undefined;
  let soundBytes = 0;

  async function relay(upstream: net.Socket, client: net.Socket): Promise<void> {
    for await (let chunk of upstream) {
      while (chunk.length > 0 && !client.destroyed) {
        const isSound = !fault || soundBytes > 0;
        if (!isSound && fault === 'resets') return void client.resetAndDestroy();
        const count = !fault
          ? chunk.length
          : isSound
            ? Math.min(soundBytes, chunk.length)
            : Number(fault === 'trickles');
        soundBytes -= count;
        client.write(chunk.subarray(0, count));
        chunk = chunk.subarray(count);
        if (!isSound) await sleep(TRICKLE_MS);
      }
    }
    client.end();
  }

  const server = net.createServer({ noDelay: true }, (client) => {
    const upstream = net.connect({ host: '127.0.0.1', port: targetPort, noDelay: true });
    clients.add(client);
    client.on('error', () => undefined).pipe(upstream);
    client.on('close', () => clients.delete(client) && upstream.destroy());
    relay(upstream, client).catch(() => client.destroy());
  });

  return {
    port: await listen(server),
    /** The fault begins after this many more bytes. */
    spoil(next: Fault, afterBytes = 0) {
      [fault, soundBytes] = [next, afterBytes];
    },
    mend() {
      fault = undefined;
    },
    async stop() {
      for (const client of clients) client.destroy();
      await once(server.close(), 'close');
    },
  };
}
