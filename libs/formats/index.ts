/** Bytes to records, as people really save them. The package does not export it. */
export { CELL_TYPES, type CellOptions, cellText, type CellType } from './cell-types';
export { readDelimited } from './delimited';
export { type DecodedText, decodeText, isKnownEncoding } from './encoding';
export { FormatError } from './errors';
export {
  addJson,
  addText,
  type Evidence,
  hasDecimalComma,
  hasSpacedValues,
  inferredType,
  isEmptyColumn,
  MAX_DECIMAL_DIGITS,
  mergeEvidence,
  noEvidence,
  settingForNumbers,
  settleNumbers,
} from './evidence';
export { type ByteSource, firstBytes, unpacked } from './gzip';
export { isJson } from 'datalake-connector/driver-sdk';
export { jsonItems, jsonMembers, type JsonText, readJsonRecords, splitJson } from './json-records';
export type { DelimitedOptions } from './layout';
export { secondFraction } from './moments';
export type { Records, TextRecord } from './records';
export { readVcf } from './vcf';
export { declaredXmlEncoding, isXPath, parseXml, selectJson, selectNodes, xmlJson } from './xml';
