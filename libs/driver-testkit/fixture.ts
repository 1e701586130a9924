export interface FixtureBlob {
  readonly key: string;
  readonly bytes: Buffer;
}

export interface FixtureColumn {
  readonly name: string;
  /** Standard SQL. `binary` values are base64, and `json` values are JSON text. */
  readonly type:
    | 'integer'
    | 'bigint'
    | 'decimal(38,10)'
    | 'double precision'
    | 'boolean'
    | 'text'
    | 'date'
    | 'timestamp'
    | 'timestamp with time zone'
    | 'json'
    | 'binary';
}

export interface FixtureTable {
  readonly name: string;
  /** The first is `id`. */
  readonly columns: readonly FixtureColumn[];
  /** Whether `id` is to be the primary key. */
  readonly keyed: boolean;
  /** Each value as text, in the form in which rows must show it. */
  readonly rows: readonly (readonly (string | null)[])[];
}

/** More than the largest page of most stores. */
export const MANY = 1100;

export const AWKWARD_KEYS = [
  'a b+c#?%41.txt',
  ' spaced  name ',
  'образец-样本-🧬',
  'e\u0301',
  `q'"&=;,<b>`,
  '100%',
  '.hidden',
  'a/b/c/d/e/f.tar.gz',
  'x'.repeat(200),
].map((name) => `odd/${name}`);

/** `-` and `.` sort before `/`, and `0` after it, so a walk by folders and a sort by keys differ here. */
export const EDGE_KEYS = ['edge/a-1', 'edge/a.txt', 'edge/a/1', 'edge/a/2', 'edge/a0', 'edge/b/1'];

export const BINARY_KEY = 'run1/reads.bam';
export const EMPTY_KEY = 'run1/empty';
export const OUTSIDE_KEY = 'run10/private.vcf';

const manyKeys = Array.from({ length: MANY }, (_, index) => `many/${String(index).padStart(4, '0')}`);

export const BLOBS: readonly FixtureBlob[] = [
  {
    key: BINARY_KEY,
    bytes: Buffer.from(Array.from({ length: 200_000 }, (_, index) => (index * index + (index >> 8)) % 256)),
  },
  { key: EMPTY_KEY, bytes: Buffer.alloc(0) },
  ...['run1/sub/a.vcf', OUTSIDE_KEY, ...AWKWARD_KEYS, ...EDGE_KEYS, ...manyKeys].map((key) => ({
    key,
    bytes: Buffer.from(`bytes of ${key}`),
  })),
];

const id: FixtureColumn = { name: 'id', type: 'integer' };
const counted = (name: string, keyed: boolean, length: number): FixtureTable => ({
  name,
  keyed,
  columns: [id, { name: 'label', type: 'text' }],
  rows: Array.from({ length }, (_, index) => [String(index + 1), index % 3 === 2 ? null : `S${index + 1}`]),
});

const EXACT_VALUES: readonly (readonly [FixtureColumn['type'], string, string])[] = [
  ['integer', '1', '2'],
  ['bigint', '9007199254740993', '-9223372036854775808'],
  ['decimal(38,10)', '1234567890123456789012345678.0123456789', '-0.0000000001'],
  ['double precision', '0.30000000000000004', 'NaN'],
  ['boolean', 'true', 'false'],
  ['text', '007', 'a "b"\\\n\t\u2028 🧬 '],
  ['date', '2024-03-01', '0001-01-01'],
  ['timestamp', '2020-05-27T12:22:27.000', '2024-03-31T02:30:00.000001'],
  ['timestamp with time zone', '2020-05-27T12:22:27.120Z', '1969-12-31T23:59:59.999999Z'],
  ['json', '{"n":9007199254740993}', '[0.1000000000000000000001,"é",null]'],
  ['binary', 'AP8K', ''],
];

export const TABLES: readonly FixtureTable[] = [
  {
    name: 'exact',
    keyed: true,
    columns: EXACT_VALUES.map(([type], index) => (index ? { name: `a_${type.replace(/\W+/g, '_')}`, type } : id)),
    rows: [
      EXACT_VALUES.map(([, first]) => first),
      EXACT_VALUES.map(([, , second]) => second),
      EXACT_VALUES.map((_, index) => (index ? null : '3')),
    ],
  },
  counted('many', true, MANY),
  counted('few', true, 6),
  counted('unkeyed', false, 6),
  counted('empty', true, 0),
  { name: 'Run 1/"é"', keyed: false, columns: [id, { name: 'a,b "c"', type: 'text' }], rows: [['1', 'x,y']] },
  { ...counted('Few', true, 1) },
];
