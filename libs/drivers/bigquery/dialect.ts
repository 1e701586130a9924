import {
  type Dialect,
  digitsOf,
  invalidRequest,
  type Parameter,
  type ScalarKind,
} from 'datalake-connector/driver-sdk/warehouse';

/** The most that BigQuery takes in one query. Further values are written as literals. */
export const MAX_PARAMETERS = 10_000;

export const dialect: Dialect = {
  lexicon: {
    string: /'''(?:[^\\]|\\.)*?'''|"""(?:[^\\]|\\.)*?"""|(?!'''|""")(?:'(?:[^'\\\r\n]|\\.)*'|"(?:[^"\\\r\n]|\\.)*")/sy,
    // An escape could spell any name.
    quotedName: /`[^`\\\r\n]+`/y,
    splitsQuotedNames: true,
    hasHashComments: true,
  },
  isCaseSensitive: true,
  reservesKeywords: true,
  tableFunctions: ['unnest'],
  functionNamespaces: ['safe', 'net', 'hll_count', 'kll_quantiles', 'aead', 'keys'],
  refusedNamespaces: ['ai', 'ml', 'obj'],
  // Its argument names a secret in Cloud KMS.
  refusedFunctions: /^(keyset_chain|new_wrapped_keyset|rewrap_keyset|rotate_wrapped_keyset)$/,
  // A value is bound as a type that holds all its digits, and the column is widened to that.
  maxDecimalDigits: Infinity,
  hasArrayPaths: true,
  hasDashedCatalogs: true,
  quote: (name) => `\`${name.replace(/[`\\]/g, '\\$&')}\``,
  // A parameter's text is parsed as a literal, and the words for these are not literals.
  placeholder(parameter, index) {
    const value = index < MAX_PARAMETERS ? '?' : literal(parameter);
    return isWordForFloat(parameter.type.kind, parameter.text) ? `CAST(${value} AS FLOAT64)` : value;
  },
  array: (elements) => `[${elements.join(', ')}]`,
};

const isWordForFloat = (kind: ScalarKind, text: string): boolean => kind === 'float' && !/\d/.test(text);

const PARAMETER_TYPES: Partial<Record<ScalarKind, string>> = {
  boolean: 'BOOL',
  integer: 'INT64',
  bigint: 'INT64',
  float: 'FLOAT64',
  binary: 'BYTES',
  date: 'DATE',
  time: 'TIME',
  timestamp: 'DATETIME',
  instant: 'TIMESTAMP',
};

/** The narrower type that holds every digit: BigQuery would round to fit. */
function decimalType(text: string): string {
  const { precision, scale } = digitsOf(text);
  if (scale > 38) throw invalidRequest('BigQuery holds at most 38 digits after the point.');
  return scale <= 9 && precision - scale <= 29 ? 'NUMERIC' : 'BIGNUMERIC';
}

export function queryParameter({ type: { kind }, text }: Parameter) {
  const plain = isWordForFloat(kind, text) ? undefined : PARAMETER_TYPES[kind];
  const isPicoseconds = kind === 'instant' && /\.\d{7}/.test(text);
  const value = kind === 'instant' || kind === 'timestamp' ? text.replace('T', ' ').replace('Z', '+00:00') : text;
  return {
    parameterType: {
      type: kind === 'decimal' ? decimalType(text) : (plain ?? 'STRING'),
      timestampPrecision: isPicoseconds ? '12' : undefined,
    },
    parameterValue: { value },
  };
}

function literal(parameter: Parameter): string {
  const {
    parameterType: { type },
    parameterValue: { value },
  } = queryParameter(parameter);
  const text = `'${value.replace(/['\\]/g, '\\$&').replaceAll('\n', '\\n').replaceAll('\r', '\\r')}'`;
  if (type === 'INT64' || type === 'BOOL') return value;
  if (type === 'BYTES') return `FROM_BASE64(${text})`;
  return type === 'STRING' ? text : `CAST(${text} AS ${type})`;
}
