import { connect, type Socket } from 'node:net';

export interface StalledReader {
  readonly socket: Socket;
  /** The answer's status, or 0 when the link closed without one. */
  readonly status: Promise<number>;
  /** Reads on until the link closes, and gives how many bytes came in all. */
  rest(): Promise<number>;
}

/** Sends a GET, `times` over on one link, and reads only the first bytes of the answer. */
export function stalledReader(url: string, token = '', times = 1): StalledReader {
  const { hostname, port, pathname, search } = new URL(url);
  const socket = connect(Number(port), hostname).on('error', () => undefined);
  const closed = new Promise((resolve) => socket.once('close', resolve));
  socket.write(
    `GET ${pathname}${search} HTTP/1.1\r\nHost: ${hostname}:${port}\r\nAuthorization: Bearer ${token}\r\n\r\n`.repeat(
      times,
    ),
  );
  const status = new Promise<number>((resolve) => {
    void closed.then(() => resolve(0));
    socket.once('data', (head) => {
      socket.pause();
      resolve(Number(head.toString('latin1', 9, 12)));
    });
  });
  const rest = async (): Promise<number> => {
    socket.resume();
    await closed;
    return socket.bytesRead;
  };
  return { socket, status, rest };
}
