import { readDelimited } from '.';

/** The names, the first row and the number of rows. */
async function outline(text, options = {}) {
  const records = await readDelimited(
    (async function* () {
      yield text;
    })(),
    options,
  );
  const rows = [];
  for await (const batch of records.batches) rows.push(...batch);
  return `${records.names.join('/')} ${rows[0]?.cells.join('/')} ${rows.length}`;
}

it.each(
  [
    [',tissue\nS1,liver\nS2,lung\nS3,skin', 'column_1/tissue S1/liver 3'],
    ['"","x"\n"a","liver"\n"b","lung"', 'column_1/x a/liver 2'],
    [',p\nBRCA1,5e-08\nTP53,1e-05\nX,0.1', 'column_1/p BRCA1/5e-08 3'],
    [',0,1\na,5,6\nb,7,8', 'column_1/0/1 a/5/6 2'],
    ['id,,\nA,1,2\nB,3,4', 'id/column_2/column_3 A/1/2 2'],
    ['id,name\nS1,ann,,\nS2,bob,,\nS3,cy,,', 'id/name S1/ann 3'],
    ['#,name,tissue\nA1,ann,liver\nA2,bob,lung', '#/name/tissue A1/ann/liver 2'],
    ['# chrom\tstart\nchr1\t5\nchr2\t6', '# chrom/start chr1/5 2'],
    ['#Patient Identifier\tAge\n#STRING\tNUMBER\n#1\t1\nPATIENT_ID\tAGE\nP1\t50\nP2\t60', 'PATIENT_ID/AGE P1/50 2'],
    ['#version 2.4\ngene\tkind\nBRCA1\tsnv', 'gene/kind BRCA1/snv 1'],
    [`${'## note\n'.repeat(250)}id,age\nA,5`, 'id/age A/5 1'],
    ['Study X\nSite Y\nPrinted today\nid,age\nA,5', 'id/age A/5 1'],
    ['Study X, March export\n\nid,age\nA,5\nB,6', 'id/age A/5 2'],
    ['Study X, March export\nid,age\nA,5\nB,6', 'id/age A/5 2'],
    ['Samples\nid;age\nA;5\nB;6', 'id/age A/5 2'],
    ['My samples\nid,name\nS1,ann\nS2,bob', 'id/name S1/ann 2'],
    ['Counts,,\ngene,2020,2021\nA,5,6\nB,6,7', 'gene/2020/2021 A/5/6 2'],
    ['Study:,ABC,,\nDate:,today,,\n,,,\nid,age,sex,site\nA,5,f,x\nB,6,m,y', 'id/age/sex/site A/5/f/x 2'],
    ['My gene list\n\ngene\nBRCA1\nTP53', 'gene BRCA1 2'],
    ['id,age\n\nA,5\n\nB,6', 'id/age A/5 2'],
    ['id,age\nA,5\n\nB,pending\nC,6\nD,7', 'id/age A/5 4'],
    ['id, age\nA, 5\nB, 6', 'id/age A/ 5 2'],
    ['genes\na;b\nc;d', 'genes a;b 2'],
    ['full name\nAnn Lee\nBo Li', 'full name Ann Lee 2'],
    ['id,dx (a;b)\nA,x;y\nB,u;v', 'id/dx (a;b) A/x;y 2'],
    ['Name;Weight, kg\nA;1,5\nB;2,5', 'Name/Weight, kg A/1,5 2'],
    ['a\tb\nS1\t1\t2\nS2\t3\t4', 'column_1/a/b S1/1/2 2'],
    ['"a" "b c"\n"S1" 1 2 \n"S2" 3 4\n', 'column_1/a/b c S1/1/2 2', { delimiter: ' ' }],
    [' CHR   SNP      P \n   1   rs1   0.5 \n  22  rs22  1e-08 \n', 'CHR/SNP/P 1/rs1/0.5 2'],
    ['track name=x\n# peaks\nchr1\t1\t2\nchr2\t3\t4', 'column_1/column_2/column_3 chr1/1/2 2', { headerRow: 0 }],
    ['tissue\nS1\tliver\nS2\tlung', 'column_1/tissue S1/liver 2', { headerRow: 1 }],
    ['id,age\n', 'id/age undefined 0'],
  ].map(([text, expected, options = {}]) => [text, expected, options]),
)('finds the header of %j', async (text, expected, options) => {
  expect(await outline(text, options)).toBe(expected);
});

it.each([
  'tissue\nS1\tliver\nS2\tlung\nS3\tskin',
  '# chrom\tgene\tkind\nchr1\tBRCA1\tsnv\nchr2\tTP53\tdel',
  'diagnosis\nAsthma\nFlu\nCancer, lung\nCancer, breast\nCancer, skin\nCancer, colon',
  'HPO terms\nHP:1|HP:2\nHP:3|HP:4\nHP:5|HP:6',
  'B,2\nC,3',
  'id,weight\nA,1,5\nB,2,5',
  'Study,March\n\nid,age\nA,5\nB,6',
  'My list\n\nliver\nlung',
])('asks for headerRow rather than guess at %j', async (text) => {
  await expect(outline(text)).rejects.toThrow(/line \d+: .*"headerRow"/);
});

it('drops the Ctrl-Z that ends a long file', async () => {
  expect(await outline(`id,age\n${'A,5\n'.repeat(100_000)}\x1a`)).toBe('id/age A/5 100000');
});
