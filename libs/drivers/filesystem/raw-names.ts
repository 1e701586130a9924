import { isUtf8 } from 'node:buffer';

/**
 * A name or path with one character for each of its bytes. File names need not be UTF-8, and in this form every one
 * can be held, sorted and opened exactly.
 */
export type Raw = string;

export const RAW = 'latin1';

export const toRaw = (text: string): Raw => Buffer.from(text).toString(RAW);
export const bytesOf = (raw: Raw): Buffer => Buffer.from(raw, RAW);
export const toText = (raw: Raw): string => bytesOf(raw).toString();
export const isText = (raw: Raw): boolean => isUtf8(bytesOf(raw));

export const asFolder = (path: Raw): Raw => (path === '' || path.endsWith('/') ? path : `${path}/`);

/** Whether a folder could hold an entry of this name. */
export const isPlainName = (name: Raw): boolean => !['', '.', '..'].includes(name) && !name.includes('\0');
