import { pastedText, z } from 'datalake-connector/driver-sdk';
import { CELL_TYPES, isJson, isKnownEncoding, loadXml } from 'datalake-connector/formats';
import { errorRules } from './failures';
import { headerMap, headerValue, refuser } from './fields';
import { INDEX_MARK, pagination } from './pagination';

const column = z
  .strictObject({
    name: z.string().min(1).meta({ title: 'Column name' }),
    type: z.enum([...CELL_TYPES, 'binary']).meta({ title: 'Type' }),
    array: z.boolean().optional().meta({ title: 'A list of that type' }),
    description: pastedText().optional().meta({ title: 'Description' }),
  })
  .meta({ title: 'Column' });

const csv = z.strictObject({
  delimiter: z
    .string()
    .regex(/^[^"\r\n]$/, 'must be one character')
    .optional()
    .meta({ title: 'Delimiter' }),
  headerRow: z.int().min(0).max(1000).optional().meta({ title: 'Line of the header', description: '0 for none.' }),
  quoted: z.boolean().optional().meta({ title: 'Values may be quoted' }),
  padShortRows: z.boolean().optional().meta({ title: 'Fill short rows with nulls' }),
});

const fields = z.strictObject({
  name: pastedText().max(200).meta({ title: 'Table name' }),
  path: z.string().trim().default('').meta({ title: 'Path', description: 'Below the base URL, with any query.' }),
  format: z.enum(['json', 'jsonl', 'xml', 'csv', 'tsv', 'text', 'blob']).default('json').meta({ title: 'Format' }),
  resultPath: pastedText()
    .max(2000)
    .optional()
    .meta({ title: 'Path of the records', description: 'As `/items`; for XML, an XPath.' }),
  emptyWhenMissing: z.boolean().optional().meta({
    title: 'A page may lack that path',
    description: 'For an API that leaves an empty list out.',
  }),
  allowEmptyBody: z.boolean().optional().meta({
    title: 'A page may have no body',
    description: 'For an API that says "no records" by HTTP 200 with no bytes.',
  }),
  detectErrors: z.boolean().optional().meta({
    title: 'Look for errors in answers with HTTP 200',
    description: 'On unless set to false. Turn it off if real records are taken for an error.',
  }),
  description: pastedText().optional().meta({ title: 'Description' }),
  pagination: pagination.optional().meta({ title: 'Pagination' }),
  fields: z.record(z.string().min(1), z.string()).optional().meta({
    title: 'Fields',
    description: 'Each column’s path in a record. Left out, every member is a column.',
  }),
  columns: z.array(column).min(1).optional().meta({
    title: 'Columns',
    description: 'Left out, they are inferred from the first page.',
  }),
  method: z.enum(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE']).default('GET').meta({ title: 'Method' }),
  allowUnsafeMethod: z.boolean().optional().meta({
    title: 'This request changes nothing',
    description: 'Required beyond GET and HEAD: every read, list and check sends it, perhaps twice.',
  }),
  body: z.string().min(1).optional().meta({ title: 'Body', 'x-multiline': true }),
  headers: headerMap(headerValue()).optional().meta({ title: 'Headers of this table' }),
  encoding: pastedText().refine(isKnownEncoding, 'is not a known encoding').optional().meta({
    title: 'Encoding',
    description: 'Overrides what the server says.',
  }),
  onBadRecord: z.enum(['fail', 'skip']).default('fail').meta({ title: 'When a record does not fit' }),
  csv: csv.optional().meta({ title: 'CSV and TSV' }),
  errors: errorRules
    .optional()
    .meta({ title: 'Error rules of this table', description: 'Tried before the connection’s.' }),
});

export type Table = z.output<typeof fields>;
type Refuse = ReturnType<typeof refuser>;

export const isJsonObject = (body: string): boolean => body.trim().startsWith('{') && isJson(body);
export const isForm = (body: string): boolean => /^[^\s=<{"[][^\s=]*=/.test(body);

/** A path of an XML field starts at its record, also when it is written with a slash. */
export const withinRecord = (xpath: string): string => (xpath.startsWith('/') ? `.${xpath}` : xpath || '.');

/** Why an API key cannot go in the body of each of this table's requests. */
export function checkKeyInBody({ method, body, pagination: paging }: Table, refuse: Refuse): void {
  const why = 'since the API key goes in the body';
  const filled = body?.replaceAll(INDEX_MARK, '0');
  if (method === 'GET' || method === 'HEAD') refuse(['method'], `must be one with a body, as POST, ${why}`);
  if (filled !== undefined && !isJsonObject(filled) && !isForm(filled))
    refuse(['body'], `must be a JSON object or a form, as a=1&b=2, ${why}`);
  if (paging && 'repeatRequest' in paging && !paging.repeatRequest)
    refuse(['pagination', 'repeatRequest'], `must be true, ${why}`);
}

function checkRequest({ method, allowUnsafeMethod, body, path, pagination: paging }: Table, refuse: Refuse): void {
  const isSafe = method === 'GET' || method === 'HEAD';
  if (!isSafe && !allowUnsafeMethod)
    refuse(['allowUnsafeMethod'], `must be true to send ${method}, which may change data`);
  const hasMark = (path + (body ?? '')).includes(INDEX_MARK);
  if (hasMark && paging?.type !== 'index') refuse(['pagination'], `must be of type index, to fill ${INDEX_MARK}`);
  if (paging?.type === 'index') {
    if (!hasMark) refuse(['path'], `or the body must hold ${INDEX_MARK}`);
    if (paging.max !== undefined && paging.max < paging.start) refuse(['pagination', 'max'], 'must not be below start');
  }
  if (paging?.type === 'token' && paging.in === 'body' && !isJsonObject(body ?? '')) {
    refuse(['body'], 'must be a JSON object, to take the token');
  }
}

function checkPaths({ format, resultPath, fields: mapping = {}, pagination: paging }: Table, refuse: Refuse): void {
  const check = (at: string[], path: string, formats: readonly string[]): void => {
    if (!formats.includes(format)) refuse(at, `cannot be used with the format ${format}`);
    else if (format === 'xml' && !loadXml().isXPath(path)) refuse(at, 'is not an XPath');
    else if (format !== 'xml' && !/^(\/|$)/.test(path)) refuse(at, 'must start with a slash, as /items does');
  };
  if (resultPath) check(['resultPath'], resultPath, ['json', 'xml']);
  for (const [name, path] of Object.entries(paging ?? {})) {
    if (name.endsWith('Path') && typeof path === 'string') check(['pagination', name], path, ['json', 'xml']);
  }
  for (const [name, path] of Object.entries(mapping))
    check(['fields', name], format === 'xml' ? withinRecord(path) : path, [format]);
}

export const table = fields
  .superRefine((given, context) => {
    const refuse = refuser(context);
    checkRequest(given, refuse);
    checkPaths(given, refuse);
    if (given.csv && !/^[ct]sv$/.test(given.format)) refuse(['csv'], `cannot be used with the format ${given.format}`);
    const names = given.columns?.map(({ name }) => name);
    names?.forEach((name, at) => {
      if (names.indexOf(name) < at) refuse(['columns', at, 'name'], 'is that of an earlier column');
    });
    for (const name of Object.keys(given.fields ?? {})) {
      if (names && !names.includes(name)) refuse(['fields', name], 'is not one of the columns');
    }
  })
  .meta({ title: 'Table' });
