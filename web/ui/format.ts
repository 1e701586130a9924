const SIZE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];

export const formatCount = (count: number): string => count.toLocaleString('en');

export const counted = (count: number, noun: string): string =>
  `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;

export function formatSize(bytes: number): string {
  const power = Math.max(
    0,
    SIZE_UNITS.findLastIndex((_unit, index) => bytes >= 1024 ** index),
  );
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${SIZE_UNITS[power] ?? ''}`;
}

export const formatDuration = (ms: number): string =>
  ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`;

const TIME = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'medium', hourCycle: 'h23' });

export const formatTime = (instant: string): string => TIME.format(new Date(instant));

/** `list-blobs` and `listBlobs` both give "List blobs". */
export function humanize(name: string): string {
  const words = name
    .replace(/[-_.]+/g, ' ')
    .replace(/(?<=[a-z\d])[A-Z](?![A-Z])/g, (letter) => ` ${letter.toLowerCase()}`);
  return words.charAt(0).toUpperCase() + words.slice(1);
}
