// A message between processes is copied whole, several times, on the event loop. So large buffers go in pieces.

const PIECE_BYTES = 2 ** 20;

interface Head {
  readonly message: unknown;
  /** Where each buffer that follows belongs in the message, and its size. */
  readonly large: readonly { readonly path: readonly string[]; readonly size: number }[];
}

type Send = (message: object, sent: (error: Error | null) => void) => unknown;
type Members = Record<string, unknown>;

const isPlain = (value: unknown): value is Members => Object.prototype.toString.call(value) === '[object Object]';

export async function sendInPieces(send: Send, whole: object): Promise<void> {
  const large: { path: readonly string[]; bytes: Buffer }[] = [];
  const lightened = (value: unknown, path: readonly string[]): unknown => {
    if (Buffer.isBuffer(value) && value.length > PIECE_BYTES) {
      large.push({ path, bytes: value });
      return null;
    }
    if (!isPlain(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, lightened(member, [...path, key])]));
  };
  const put = (message: object): Promise<void> =>
    new Promise((resolve, reject) => send(message, (error) => (error ? reject(error) : resolve())));

  const message = lightened(whole, []);
  await put({ message, large: large.map(({ path, bytes }) => ({ path, size: bytes.length })) } satisfies Head);
  for (const { bytes } of large) {
    for (let at = 0; at < bytes.length; at += PIECE_BYTES) await put(bytes.subarray(at, at + PIECE_BYTES));
  }
}

/** Takes one whole message from what `on(process, 'message')` gives. */
export async function receiveInPieces(incoming: AsyncIterator<unknown[]>): Promise<unknown> {
  const next = async (): Promise<unknown> => ((await incoming.next()).value as unknown[])[0];
  const { message, large } = (await next()) as Head;
  for (const { path, size } of large) {
    const bytes = Buffer.alloc(size);
    for (let at = 0; at < size; at += PIECE_BYTES) bytes.set((await next()) as Buffer, at);
    const parent = path.slice(0, -1).reduce((members, key) => members[key] as Members, message as Members);
    parent[path.at(-1) ?? ''] = bytes;
  }
  return message;
}
