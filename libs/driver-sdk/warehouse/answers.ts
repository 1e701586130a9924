import type { z } from 'zod';
import { DriverError } from '../errors';

/** An engine's answer in the shape that its protocol promises. */
export function shapedAnswer<Schema extends z.ZodType>(
  engine: string,
  schema: Schema,
  answer: unknown,
): z.output<Schema> {
  const parsed = schema.safeParse(answer);
  if (parsed.success) return parsed.data;
  throw new DriverError('backend-error', `The answer is not one that ${engine} gives. Check the connection's URL.`);
}

/** All items of a list that comes in pages. A page may be empty: only a missing token ends the list. */
export async function allPages<Item>(
  fetch: (token: string | undefined) => Promise<{ items: readonly Item[]; token?: string | null }>,
): Promise<Item[]> {
  const all: Item[] = [];
  const seen = new Set<string>();
  for (let page = await fetch(undefined); ; page = await fetch(page.token)) {
    for (const item of page.items) all.push(item);
    if (!page.token) return all;
    if (seen.has(page.token)) throw new DriverError('backend-error', "The engine's list goes round in a circle.");
    seen.add(page.token);
  }
}
