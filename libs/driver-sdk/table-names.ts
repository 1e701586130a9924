import { createHash } from 'node:crypto';
import { identifier } from './sql/names';

/**
 * A one-part name of `[a-z0-9_]`: `['public', 'samples']` gives `public_samples`. A name that had to be altered gets a
 * suffix made from that name alone, so it does not change when other tables come and go. Pass `collides` for the
 * younger of two tables that would still share a name, as `a_b.c` and `a.b_c` do.
 */
export function flatTableName(parts: readonly string[], { collides = false } = {}): string {
  const joined = parts.join('_');
  const plain = joined.replace(/[A-Z]/g, (letter) => letter.toLowerCase()).replace(/[^a-z0-9_]+/g, '_');
  if (plain === joined && !collides) return plain;
  const quoted = parts.map(identifier).join('.');
  return `${plain}_${createHash('sha256').update(quoted).digest('hex').slice(0, 12)}`;
}
