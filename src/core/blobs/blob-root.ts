import type { Configuration } from '../../store/connections.repository';

/** The folder that a connection is confined to: empty, or ending in `/`. */
export function blobRoot({ prefix }: Configuration): string {
  if (typeof prefix !== 'string' || prefix === '') return '';
  return prefix.endsWith('/') ? prefix : `${prefix}/`;
}
