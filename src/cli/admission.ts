import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { postponeTurns } from 'datalake-connector/driver-sdk/internal';

const MAX_PIPELINED = 100;
const MAX_DEFERRED_MS = 1000;
const STARTS_A_ROUND = 2;
const PROBES = new Set(['/livez', '/readyz']);

/**
 * Decides when a request starts.
 *
 * Node accepts one connection in each round of the event loop. If every round also began a request, a probe would wait
 * behind a burst of connections for seconds. So accepting comes first, and the new connections' requests follow.
 *
 * Node would also run pipelined requests all at once, and keep their answers where no limit and no timeout sees them.
 */
export class Admission {
  private readonly newSockets = new WeakSet<Socket>();
  private readonly pipelined = new WeakMap<Socket, number>();
  private readonly deferred: { readonly since: number; readonly serve: () => void }[] = [];
  private isAccepting = false;

  constructor(server: Server) {
    server.on('connection', (socket: Socket) => {
      this.newSockets.add(socket);
      this.isAccepting = true;
      postponeTurns();
    });
  }

  admit({ socket, url = '' }: IncomingMessage, response: ServerResponse, serve: () => void): void {
    if (this.newSockets.delete(socket) && !PROBES.has(url)) {
      const request = { since: performance.now(), serve: () => socket.destroyed || serve() };
      if (this.deferred.push(request) === 1) setImmediate(() => this.startDeferred());
    } else if (response.socket) {
      serve();
    } else if (this.countPipelined(socket, 1) > MAX_PIPELINED) {
      socket.destroy();
    } else {
      response.once('socket', () => {
        this.countPipelined(socket, -1);
        process.nextTick(serve);
      });
    }
  }

  private startDeferred(): void {
    const isOverdue = performance.now() - (this.deferred[0]?.since ?? 0) >= MAX_DEFERRED_MS;
    const starting = this.deferred.splice(0, this.isAccepting ? Number(isOverdue) : STARTS_A_ROUND);
    this.isAccepting = false;
    if (this.deferred.length > 0) setImmediate(() => this.startDeferred());
    for (const { serve } of starting) serve();
  }

  private countPipelined(socket: Socket, change: number): number {
    const waiting = (this.pipelined.get(socket) ?? 0) + change;
    this.pipelined.set(socket, waiting);
    return waiting;
  }
}
