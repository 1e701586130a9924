import { z } from 'zod';
import { pastedText } from '../configuration';

/** The field that limits a connection to some schemas. `noun` is the engine's word for one. */
export function schemaList(noun: string, name: z.ZodString = pastedText()) {
  const ofData = name.refine((text) => text.toLowerCase() !== 'information_schema', 'cannot be information_schema');
  return z.array(ofData).min(1, `must name at least one ${noun}; leave it out to allow all`).optional();
}

/** Whether a password or token that is sent to this URL would cross a network unencrypted. */
export function isInTheClear(url: string): boolean {
  if (!URL.canParse(url)) return false;
  const { protocol, hostname } = new URL(url);
  return protocol === 'http:' && !/^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
}
