import type { Dialect, Parameter, Statement } from 'datalake-connector/driver-sdk/warehouse';

const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`;
const quoteText = (text: string): string => `'${text.replaceAll("'", "''")}'`;

export const dialect: Dialect = {
  lexicon: { string: /'[^']*(?:''[^']*)*'/y, quotedName: /"[^"]*(?:""[^"]*)*"/y },
  isCaseSensitive: false,
  reservesKeywords: true,
  tableFunctions: ['unnest', 'json_table', 'sequence', 'exclude_columns'],
  quote,
  placeholder: () => '?',
  array: (elements) => `ARRAY[${elements.join(', ')}]`,
  // Trino writes an instant in the zone that it was stored with, where one hour a year is ambiguous.
  selected: ({ name, type }) =>
    type.kind === 'instant' ? `${quote(name)} AT TIME ZONE 'UTC' AS ${quote(name)}` : quote(name),
};

function literal({ type: { kind, format }, text }: Parameter): string {
  switch (kind) {
    case 'boolean':
    case 'integer':
      return text;
    case 'binary':
      return `X'${Buffer.from(text, 'base64').toString('hex')}'`;
    case 'time':
      return `TIME ${quoteText(text.replace('Z', '+00:00'))}`;
    case 'timestamp':
    case 'instant':
      return `TIMESTAMP ${quoteText(text.replace('T', ' ').replace('Z', ' UTC'))}`;
    default:
      return ['varchar', 'char'].includes(format) ? quoteText(text) : `${format.toUpperCase()} ${quoteText(text)}`;
  }
}

/** The protocol has no place for parameters: Trino's own clients send them as literals after USING. */
export function statementText({ sql, parameters }: Statement): string {
  if (parameters.length === 0) return sql;
  return `EXECUTE IMMEDIATE ${quoteText(sql)} USING ${parameters.map(literal).join(', ')}`;
}
