import { AWKWARD_KEYS } from './blob-sources';

/** With those that XML cannot carry or would alter, and those that the SDK's path templates might. */
export const S3_AWKWARD_KEYS = [
  ...AWKWARD_KEYS,
  'bell\x07',
  'cr\r',
  'cr\r\nlf',
  '\n',
  ' ',
  '+',
  '%20',
  '/rooted',
  'back\\slash',
  '{Key+}$&',
];
