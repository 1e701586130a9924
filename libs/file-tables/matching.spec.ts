import { hasSoundRanges, matcherFor } from './matching';

it.each([
  ['chr{1..22}.csv', ['chr1.csv', 'chr10.csv', 'chr22.csv'], ['chr0.csv', 'chr23.csv', 'chr01.csv']],
  ['{01..12}/*', ['01/a', '12/a'], ['1/a', '13/a']],
  ['[!a].csv', ['b.csv', '!.csv'], ['a.csv']],
  ['*.{CSV,TSV}', ['A.CSV', 'b.tsv'], ['x/a.csv', 'a.csv.gz']],
  ['x/**.csv', ['x/b.csv', 'x/y/c.csv'], ['xy/b.csv']],
  ['Run (1)/a+b|c*', ['Run (1)/a+b|c.csv'], ['Run 1/a+b|c.csv', 'Run (1)/aab|c.csv', 'c.csv']],
  [
    '**',
    ['_a.csv', 'k=1/part-0.parquet'],
    ['.a.crc', '_committed_1', 't/_temporary/0/part-0.parquet', '_delta_log/0.json'],
  ],
])('matches %s', (pattern, matching, others) => {
  expect([...matching, ...others].filter(matcherFor(pattern))).toEqual(matching);
});

it('knows which ranges it can expand', () => {
  expect(['{1..22}', '{a,b}', '{a..c}', '{9..1}', '{1..5000}', '{1..9..2}'].filter(hasSoundRanges)).toEqual([
    '{1..22}',
    '{a,b}',
  ]);
});
