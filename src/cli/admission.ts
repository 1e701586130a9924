import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { postponeTurns, waitForTurn } from 'datalake-connector/driver-sdk/internal';

const MAX_PIPELINED = 100;
const PROBES = new Set(['/livez', '/readyz']);

/**
 * Decides when a request starts.
 *
 * Node accepts one connection in each round of the event loop. If every round also began a request, a probe would wait
 * behind a burst of connections for seconds. So accepting comes first, and a new connection's request takes a turn.
 *
 * Node would also run pipelined requests all at once, and keep their answers where no limit and no timeout sees them.
 */
export class Admission {
  private readonly newSockets = new WeakSet<Socket>();
  private readonly pipelined = new WeakMap<Socket, number>();

  constructor(server: Server) {
    server.on('connection', (socket: Socket) => {
      this.newSockets.add(socket);
      postponeTurns();
    });
  }

  admit({ socket, url = '' }: IncomingMessage, response: ServerResponse, serve: () => void): void {
    if (this.newSockets.delete(socket) && !PROBES.has(url)) {
      void waitForTurn().then(() => socket.destroyed || serve());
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

  private countPipelined(socket: Socket, change: number): number {
    const waiting = (this.pipelined.get(socket) ?? 0) + change;
    this.pipelined.set(socket, waiting);
    return waiting;
  }
}
