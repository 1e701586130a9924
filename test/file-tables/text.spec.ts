import { gzipSync } from 'node:zlib';
import iconv from 'iconv-lite';
import { bgzip, formatsOf, useFileTables } from './harness';

const lake = useFileTables();

const CLEAN =
  'id,name,weight,day,note\n007,Zoë – Œ,61.5,2024-03-01,"two\nlines, ""quoted"""\n010,1e5,0.25,2024-03-02,\n';
const ROWS = [
  { id: '007', name: 'Zoë – Œ', weight: 61.5, day: '2024-03-01', note: 'two\nlines, "quoted"' },
  { id: '010', name: '1e5', weight: 0.25, day: '2024-03-02', note: null },
];
const withDelimiter = (delimiter) => CLEAN.replace(/,(?! )/g, delimiter);

describe('a file as people save it gives the rows of a clean one', () => {
  it.each(
    Object.entries({
      clean: CLEAN,
      'a UTF-8 mark': `\ufeff${CLEAN}`,
      'UTF-16LE': iconv.encode(`\ufeff${CLEAN}`, 'utf-16le'),
      'UTF-16BE': iconv.encode(`\ufeff${CLEAN}`, 'utf-16be'),
      'UTF-16 without a mark': iconv.encode(CLEAN, 'utf-16le'),
      'UTF-32': iconv.encode(`\ufeff${CLEAN}`, 'utf-32le'),
      'Windows-1252': iconv.encode(CLEAN, 'windows-1252'),
      'semicolons and decimal commas': withDelimiter(';').replace(/(\d)\.(\d)/g, '$1,$2'),
      'semicolons and decimal points': withDelimiter(';'),
      tabs: withDelimiter('\t'),
      bars: withDelimiter('|'),
      'a sep= line': `sep=~\r\n${withDelimiter('~')}`,
      CRLF: CLEAN.replaceAll('\n', '\r\n'),
      CR: CLEAN.replaceAll('\n', '\r'),
      'mixed line ends': CLEAN.replace('note\n', 'note\r\n'),
      'no last line end': CLEAN.trimEnd(),
      'a title': `Cohort weights\n${CLEAN}`,
      'a title with a comma, and a blank line': `Weights, March\n\n${CLEAN}`,
      'a title padded by a spreadsheet': `Cohort weights,,,,\n,,,,\n${CLEAN}`,
      comments: `## made by a, b, c, d, e\n# on Monday\n${CLEAN}`,
      'blank rows': `\n${CLEAN.replace('\n010', '\n\n,,,,\n  \n010')}\n\n`,
      'a delimiter at the end of each line': CLEAN.replace(/\n(?!lines)/g, ',\n'),
      'spaces around the names': CLEAN.replace('id,name,', ' id , name ,'),
      'every value quoted': CLEAN.replace(/^010.*$/m, '"010","1e5","0.25","2024-03-02",""'),
      'Ctrl-Z at the end': `${CLEAN}\x1a`,
      gzip: gzipSync(CLEAN),
      bgzip: bgzip(CLEAN),
    }),
  )('%s', async (_form, content) => {
    expect(await lake.rows({ 'a.csv': content })).toEqual(ROWS);
  });

  it('matches an extension in either case, and a name in one only', async () => {
    const files = { 'run (1)/a.CSV': CLEAN, 'run (1)/b.Csv.GZ': gzipSync(CLEAN), 'RUN (1)/c.csv': 'x\n1\n' };
    expect(await lake.rows(files, { pattern: 'run (1)/*.{csv,csv.gz}' })).toEqual([...ROWS, ...ROWS]);
    expect(await lake.rows(files, { pattern: 'run (1)/a.csv' })).toEqual(ROWS);
  });

  it('keeps repeated and empty column names apart', async () => {
    const rows = await lake.rows({ 'a.csv': 'a,a,,A,2024,__proto__\n1,2,3,4,5,6\n' });
    expect(JSON.stringify(rows)).toBe('[{"2024":5,"a":1,"a_2":2,"column_3":3,"A_3":4,"__proto__":6}]');
  });

  it('says what it left out or guessed', async () => {
    const table = await lake.connect({ 'a.csv': iconv.encode('Title\n\na,b\né,1\n,\n', 'windows-1252') });
    for (const { body } of [await table.data(), await table.search('FROM t')]) {
      expect(body.warnings.map(({ detail }) => detail)).toEqual([
        expect.stringContaining('a.csv: it is not UTF-8, and was read as Windows-1252'),
        expect.stringContaining('1 line(s) above the header on line 3'),
        expect.stringContaining('1 row(s) with no value at all'),
      ]);
    }
  });
});

describe('types', () => {
  const columns = {
    zeros: [['007', '12'], 'varchar'],
    sample: [['1e5', '2'], 'varchar'],
    gene: [['SEPT2', 'MARCH1'], 'varchar'],
    day: [['03/04/2024', '05/06/2024'], 'varchar'],
    code: [['250.0', '250.00'], 'varchar'],
    signed: [['+1', '2'], 'varchar'],
    tiny: [['1e-400', '0.5'], 'varchar'],
    missing: [['NA', '1'], 'varchar'],
    noDate: [['2023-02-29', '2024-02-29'], 'varchar'],
    count: [['-2147483648', '0'], 'integer', [-2147483648, 0]],
    big: [['9007199254740993', '1'], 'bigint'],
    huge: [['123456789012345678901234567890', '-1'], 'decimal'],
    long: [['0.12345678901234567890', '1.00000000000000000001'], 'decimal'],
    p: [['5e-8', '0.30000000000000004'], 'double', [5e-8, 0.30000000000000004]],
    printed: [['1.0000000000000001e-05', '0.10000000000000001'], 'double', [0.00001, 0.1]],
    ratio: [['NaN', '1.5'], 'double', ['NaN', 1.5]],
    spaced: [['\u00a05 ', ' '], 'integer', [5, null]],
    flag: [['TRUE', 'false'], 'boolean', [true, false]],
    local: [
      ['2024-03-31 02:30:00', '2024-03-31T02:30:00.000001'],
      'timestamp',
      ['2024-03-31T02:30:00.000', '2024-03-31T02:30:00.000001'],
    ],
    zoned: [
      ['2024-03-01T00:30+01:00', '2024-03-01 00:00:00Z'],
      'timestamp with time zone',
      ['2024-02-29T23:30:00.000Z', '2024-03-01T00:00:00.000Z'],
    ],
  };

  it('gives a column a type only where no value loses by it', async () => {
    const all = Object.entries(columns);
    const lines = [all.map(([name]) => name), ...[0, 1].map((row) => all.map(([, [texts]]) => texts[row]))];
    const { body } = await (await lake.connect({ 'a.csv': lines.join('\n') })).data();
    expect(formatsOf(body)).toEqual(Object.fromEntries(all.map(([name, [, format]]) => [name, format])));
    expect(body.data).toEqual(
      [0, 1].map((row) => Object.fromEntries(all.map(([name, [texts, , values = texts]]) => [name, values[row]]))),
    );
  });

  it('keeps a chromosome column that turns to X after a million rows', async () => {
    const table = await lake.connect({ 'a.tsv.gz': gzipSync(`chrom\tpos\n${'1\t5\n'.repeat(1_000_001)}X\t6\n`) });
    const query = 'SELECT chrom, count(*) AS n, max(pos) AS pos FROM t GROUP BY 1 ORDER BY 1';
    expect(await lake.api.rows(table.search(query))).toEqual([
      { chrom: '1', n: '1000001', pos: 5 },
      { chrom: 'X', n: '1', pos: 6 },
    ]);
  });

  it('warns of numbers that stay text, and names the setting', async () => {
    const { body } = await (await lake.connect({ 'a.csv': 'id,hb,dose\n007,13.50,NA\n010,9.1,1\n' })).data();
    expect(body.warnings).toMatchObject(
      [/"hb".*"columnTypes"/, /"dose".*"nullValues"/].map((detail) => ({
        code: 'kept-as-text',
        detail: expect.stringMatching(detail),
      })),
    );
  });

  it('keeps as text a number whose separator could mean thousands', async () => {
    expect(await lake.rows({ 'a.csv': 'a;b\n1.234;0,5\n' })).toEqual([{ a: '1.234', b: 0.5 }]);
    expect(await lake.rows({ 'a.csv': 'a;b\n1,234;0.5\n' })).toEqual([{ a: '1,234', b: 0.5 }]);
    expect(await lake.rows({ 'a.tsv': 'a\tb\n1.234\t0,5\n' })).toEqual([{ a: '1.234', b: '0,5' }]);
    expect(await lake.rows({ 'a.tsv': 'a\tb\n10,5\t1\n' })).toEqual([{ a: '10,5', b: 1 }]);
    expect(await lake.rows({ 'a.tsv': 'a\tb\n10,5\t1\n' }, { decimalSeparator: ',' })).toEqual([{ a: 10.5, b: 1 }]);
  });

  it('takes the settings over what it would find', async () => {
    const text = iconv.encode('a:b:c:d\n\nимя:id:day:dose\nПривет:007:03/04/2024:NA\n"x:8:1.2.2024\n', 'windows-1251');
    const settings = {
      encoding: 'windows-1251',
      delimiter: ':',
      headerRow: 3,
      quoted: false,
      padShortRows: true,
      nullValues: ['NA'],
    };
    const columnTypes = { id: 'integer', day: 'date', dose: 'decimal' };
    expect(await lake.rows({ data: text }, { ...settings, format: 'csv', dateOrder: 'dmy', columnTypes })).toEqual([
      { имя: 'Привет', id: 7, day: '2024-04-03', dose: null },
      { имя: '"x', id: 8, day: '2024-02-01', dose: null },
    ]);
    expect(await lake.rows({ 'a.csv': '1,x\n2,y' }, { headerRow: 0 })).toEqual([
      { column_1: 1, column_2: 'x' },
      { column_1: 2, column_2: 'y' },
    ]);
  });
});

describe('a file that cannot be read for sure is refused, with its line and the setting', () => {
  const whole = bgzip(CLEAN);
  it.each([
    ['a long row', 'a,b\n1,2\n"x\ny",2\n1,2,3\n1,2\n', {}, /line 5: it has 3 values.*"delimiter"/],
    ['a short row', 'a,b\n1,2\n1,2\n1\n', {}, /line 4: it has 1 values.*"padShortRows"/],
    ['an open quote', 'a,b\n1,2\n"x,2\n3,4\n', {}, /line 3: a quote is never closed.*"quoted"/],
    ['a quote that would swallow rows', 'a,b\n1,2\n"x,2\n3,4\n"y,5\n', {}, /line 3: text follows a closing quote/],
    ['a header that lacks a name for row labels', 'a,b\nr1,x,y\nr2,x,y\n', {}, /line 1: .*"headerRow"/],
    [
      'a date in no known order',
      'd\n2024-01-02\n03/04/2024\n',
      { columnTypes: { d: 'date' } },
      /line 3: .*"d".*"dateOrder"/,
    ],
    [
      'a fraction as an integer',
      'n\n1\n1.5\n',
      { columnTypes: { n: 'integer' } },
      /line 3: .*"n" cannot be read as integer/,
    ],
    ['a type for no column', 'n\n1\n', { columnTypes: { m: 'integer' } }, /names "m", which no file has/],
    ['another code page', iconv.encode('a\nb\nПривет\n', 'windows-1251'), {}, /line 3: .*"encoding"/],
    ['two encodings', Buffer.concat([Buffer.from('a\né\n'), Buffer.from([0xe9])]), {}, /line 2: .*"encoding"/],
    ['a false encoding', Buffer.from([0x61, 10, 0xe9, 10]), { encoding: 'utf-8' }, /line 2: .*not valid utf-8/],
    ['a cut gzip file', gzipSync(CLEAN).subarray(0, -9), {}, /cut short/],
    ['a bgzip file cut between blocks', whole.subarray(0, -28), {}, /cut short/],
    ['data after the gzip', Buffer.concat([gzipSync(CLEAN), Buffer.from('\0\0more rows')]), {}, /other data follows/],
    ['no header', 'chr1\t100\nchr1\t300\nchr2\t5\n', {}, /line 1: .*looks like a row.*"headerRow"/],
    ['ditto marks', 'id\tnote\nA\tsame\nB\t"\nC\t"\nD\tok\n', {}, /line 3: .*look like rows.*"quoted"/],
    ['a workbook', Buffer.from('504b03041400', 'hex'), {}, /Excel workbook/],
  ])('%s', async (_fault, content, settings, message) => {
    const refusal = await lake.refusal({ 'a.csv': content }, settings);
    expect(refusal).toMatch(message);
    expect(refusal).toMatch(/^Table t(, file a\.csv|: "columnTypes")/);
  });
});

describe('JSON', () => {
  const records = [
    '{"id":"007","n":9007199254740993,"x":{"p":0.1000000000000000000001},"mixed":1}',
    '{"late":true,"n":1,"mixed":"a"}',
  ];
  const expected = [
    '{"id":"007","n":"9007199254740993","x":{"p":0.1000000000000000000001},"mixed":1,"late":null}',
    '{"id":null,"n":"1","x":null,"mixed":"a","late":true}',
  ];

  it.each([
    ['a.json', `[\n ${records.join(',\n ')}\n]`],
    ['a.json', records.join('\n')],
    ['a.jsonl.gz', gzipSync(`\ufeff${records.join('\r\n\r\n')}`)],
    ['a.NDJSON', iconv.encode(`\ufeff${records.join('\n')}`, 'utf-16le')],
  ])('keeps every digit and every member of %s', async (name, content) => {
    expect((await (await lake.connect({ [name]: content })).data()).text).toContain(`"data":[${expected.join(',')}]`);
  });

  it('names the line of a broken record, and notices a cut list', async () => {
    expect(await lake.refusal({ 'a.jsonl': '{"a":1}\n\n{"a":}\n' })).toMatch(/a.jsonl, line 3: .*not valid JSON/);
    expect(await lake.refusal({ 'a.json': '[{"a":1},\n{"a":2}' })).toMatch(/cut short/);
    expect(await lake.refusal({ 'a.jsonl': '{"a":"\\ud83d"}' })).toMatch(/line 1: .*half of a Unicode character/);
  });
});

describe('VCF', () => {
  const vcf = [
    '##fileformat=VCFv4.3',
    '##INFO=<ID=DP,Number=1,Type=Integer,Description="Depth, Type=String">',
    '##INFO=<ID=AF,Number=A,Type=Float,Description="">',
    '##INFO=<ID=DB,Number=0,Type=Flag,Description="">',
    '##FORMAT=<ID=AD,Number=R,Type=Integer,Description="">',
    '#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t007\t1e5',
    '1\t100\t5\tT\tG,C\t29.5\tPASS\tDP=14;AF=.5,.;DB;NOTE=a%3Bb=c\tGT:AD\t0|1:7,3,0\t./.',
    '2\t200\t.\tT\t.\t.\t.\t.\tGT\t1\t.',
  ].join('\n');

  it('has the fixed columns, INFO as an object and samples by name', async () => {
    const table = await lake.connect({ 'a.vcf.gz': bgzip(vcf) });
    expect(await lake.api.rows(table.data())).toEqual([
      {
        ...{ CHROM: '1', POS: 100, ID: '5', REF: 'T', ALT: 'G,C', QUAL: 29.5, FILTER: 'PASS', FORMAT: 'GT:AD' },
        INFO: { DP: 14, AF: [0.5, null], DB: true, NOTE: 'a;b=c' },
        samples: { '007': { GT: '0|1', AD: [7, 3, 0] }, '1e5': { GT: './.', AD: null } },
      },
      {
        ...{ CHROM: '2', POS: 200, ID: null, REF: 'T', ALT: null, QUAL: null, FILTER: null, FORMAT: 'GT', INFO: {} },
        samples: { '007': { GT: '1' }, '1e5': { GT: null } },
      },
    ]);
    const query = `SELECT pos, samples->'007'->>'GT' AS gt FROM t WHERE (info->>'DP')::int > 10`;
    expect((await table.search(query)).body.data).toEqual([{ POS: 100, gt: '0|1' }]);
  });

  it('has the same types whatever its values', async () => {
    const header = '#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n';
    const records = ['250.60', '9.125'].map((quality) => `1\t1\t.\tA\tC\t${quality}\t.\t. \n# a note\n`);
    const [empty, full] = [
      await lake.connect({ 'a.vcf': header }),
      await lake.connect({ 'a.vcf': header + records.join('') }),
    ];
    expect(formatsOf((await empty.data()).body)).toMatchObject({
      POS: 'integer',
      QUAL: 'double',
      INFO: 'json',
      samples: 'json',
    });
    expect((await full.data('filter[QUAL][gt]=30&columns=QUAL,INFO')).body.data).toEqual([{ QUAL: 250.6, INFO: {} }]);
  });

  it('refuses a record that lacks a sample', async () => {
    expect(await lake.refusal({ 'a.vcf': vcf.slice(0, -2) })).toMatch(
      /line 8: it has 10 fields, and the header has 11/,
    );
  });
});

describe('many files', () => {
  it('matches columns by name, and widens a type without changing a value', async () => {
    const files = {
      'a.csv': 'id,dose,code\n1,2,1.50\n',
      'b.csv': 'Code;dose;new;id\nx;0,5;y;2\n',
      'c.jsonl': '{"id":3,"code":"z"}',
      _SUCCESS: '',
    };
    expect(await lake.rows(files)).toEqual([
      { id: 1, dose: 2, code: '1.50', new: null },
      { id: 2, dose: 0.5, code: 'x', new: 'y' },
      { id: 3, dose: null, code: 'z', new: null },
    ]);
  });

  it('makes columns of key=value folders', async () => {
    const files = {
      'year=2024/site=007/a.csv': 'n\n1',
      "year=2025/site=o'a%2Fb/a.csv": 'n\n2',
      'year=__HIVE_DEFAULT_PARTITION__/n=5/a.csv': 'n\n3',
    };
    expect(await lake.rows(files)).toEqual([
      { n: 1, year: 2024, site: '007', n_2: null },
      { n: 2, year: 2025, site: "o'a/b", n_2: null },
      { n: 3, year: null, site: null, n_2: 5 },
    ]);
  });

  it('reads a file of several pieces, with a member that only the last has', async () => {
    const lines = Array.from({ length: 40_000 }, (_, n) =>
      JSON.stringify({ n, text: 'x'.repeat(900), late: n === 39_999 || undefined }),
    );
    const table = await lake.connect({ 'a.jsonl': lines.join('\n') });
    const query = 'SELECT count(DISTINCT n) AS rows, sum(length(text)) AS letters, count(late) AS late FROM t';
    expect(await lake.api.rows(table.search(query))).toEqual([{ rows: '40000', letters: '36000000', late: '1' }]);
    const rows = await lake.api.rows(table.data('columns=n&pageSize=9999'));
    expect(rows.map(({ n }) => n)).toEqual([...lines.keys()]);
  });

  it('reads a table of 4,000 columns', async () => {
    const names = Array.from({ length: 4000 }, (_, index) => `s${index}`);
    const rows = await lake.rows({ 'a.csv': `${names}\n${[...names.keys()]}\n` });
    expect(rows).toEqual([Object.fromEntries(names.map((name, index) => [name, index]))]);
  });
});
