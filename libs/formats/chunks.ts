/** Reads chunks until `length` bytes or characters are there. `all` then gives every chunk, from the first. */
export async function peek<Chunk extends string | Buffer>(
  chunks: AsyncIterable<Chunk>,
  length: number,
): Promise<{ head: readonly Chunk[]; all: AsyncIterable<Chunk> }> {
  const iterator = chunks[Symbol.asyncIterator]();
  const head: Chunk[] = [];
  for (let size = 0, next; size < length && !(next = await iterator.next()).done; size += next.value.length)
    head.push(next.value);
  async function* all(): AsyncGenerator<Chunk> {
    try {
      yield* head;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return { head, all: all() };
}

/** The lines of a text, in batches. A line ends with LF, CR or both, and the last one may lack its end. */
export async function* splitLines(chunks: AsyncIterable<string>): AsyncGenerator<string[]> {
  let [open, endedInReturn] = ['', false];
  for await (const chunk of chunks) {
    const lines = chunk.slice(endedInReturn && chunk.startsWith('\n') ? 1 : 0).split(/\r\n?|\n/);
    if (chunk) endedInReturn = chunk.endsWith('\r');
    lines[0] = open + (lines[0] ?? '');
    open = lines.pop() ?? '';
    yield lines;
  }
  if (open) yield [open];
}
