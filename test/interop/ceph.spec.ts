import { createHash } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { S3 } from '@aws-sdk/client-s3';
import { mapConcurrently } from 'datalake-connector/driver-sdk';
import { patientCall, runConformance } from 'datalake-connector/driver-testkit';
import driver from '../../libs/drivers/s3';
import { closeBlobSources, openBlobs, withClockAhead } from '../support/blob-sources';
import { startCeph } from '../support/ceph-server';
import { S3_AWKWARD_KEYS } from '../support/s3-keys';

let ceph, owner, guest, client;

beforeAll(async () => {
  ceph = await startCeph();
  owner = await ceph.createUser('owner');
  guest = await ceph.createUser('guest');
  client = new S3({
    endpoint: ceph.url,
    region: 'us-east-1',
    credentials: { ...owner },
    forcePathStyle: true,
    defaultsMode: 'standard',
    requestChecksumCalculation: 'WHEN_REQUIRED',
  });
});
afterEach(closeBlobSources);

async function seed(Bucket, blobs) {
  await client.createBucket({ Bucket });
  await mapConcurrently(blobs, 8, patientCall, ({ key, bytes }) => client.putObject({ Bucket, Key: key, Body: bytes }));
}

const named = (keys) => keys.map((key) => ({ key, bytes: Buffer.from(key) }));
const open = (bucket, settings = owner) => openBlobs(driver, { endpoint: ceph.url, bucket, ...settings });
const download = async ({ url }) => (await fetch(url)).text();
const policy = (statement) => JSON.stringify({ Version: '2012-10-17', Statement: [{ Effect: 'Allow', ...statement }] });
const reading = (bucket) => ({
  Action: ['s3:ListBucket', 's3:GetObject'],
  Resource: [`arn:aws:s3:::${bucket}`, `arn:aws:s3:::${bucket}/*`],
});
const grant = (Bucket, AWS) =>
  client.putBucketPolicy({ Bucket, Policy: policy({ Principal: { AWS }, ...reading(Bucket) }) });

runConformance(
  { test, after: afterAll },
  {
    driver,
    async start({ blobs, link }) {
      await seed('study', blobs);
      return {
        configuration: { ...owner, bucket: 'study', endpoint: `http://127.0.0.1:${await link(ceph.port)}` },
        secrets: [owner.secretAccessKey],
        wrongCredentials: { secretAccessKey: 'not-the-secret' },
        missing: { bucket: 'absent' },
        overwrite: (key, bytes) => client.putObject({ Bucket: 'study', Key: key, Body: bytes }),
        stop: () => undefined,
      };
    },
  },
);

afterAll(async () => {
  client?.destroy();
  await ceph?.stop();
});

it('lists, signs and reads awkward names, also as folders and at page edges', async () => {
  await seed('names', named(S3_AWKWARD_KEYS));
  const source = await open('names');
  expect((await source.keys({ pageSize: 1 })).sort()).toEqual(S3_AWKWARD_KEYS.toSorted());
  for (const key of S3_AWKWARD_KEYS) {
    expect(await source.blobs.stat(key, patientCall)).toMatchObject({ key });
    expect([await download(await source.sign(key)), String(await source.bytes(key))]).toEqual([key, key]);
  }

  const folders = S3_AWKWARD_KEYS.filter((key) => !key.includes('/')).map((key) => `${key}/`);
  await seed('folders', named(folders.map((folder) => `${folder}a`)));
  const pages = await (await open('folders')).pages({ delimiter: '/', pageSize: 1 });
  expect(pages.flatMap(({ prefixes }) => prefixes).sort()).toEqual(folders.sort());
});

it('gives a multipart object one version in list, stat and read, and no MD5', async () => {
  await seed('parts', []);
  const object = { Bucket: 'parts', Key: 'reads.bam' };
  const { UploadId } = await client.createMultipartUpload(object);
  const { ETag } = await client.uploadPart({ ...object, UploadId, PartNumber: 1, Body: 'ACGT' });
  await client.completeMultipartUpload({ ...object, UploadId, MultipartUpload: { Parts: [{ ETag, PartNumber: 1 }] } });

  const md5 = (bytes) => createHash('md5').update(bytes).digest();
  const version = `${md5(md5('ACGT')).toString('hex')}-1`;
  const expected = { version, checksums: [{ type: 'etag', checksum: version }] };
  const source = await open('parts');
  expect((await source.pages())[0].blobs).toMatchObject([expected]);
  expect(await source.blobs.stat('reads.bam', patientCall)).toMatchObject(expected);
  expect(String(await source.bytes('reads.bam', { version }))).toBe('ACGT');
});

it('reads a gzip-encoded object as stored, and hides folder markers', async () => {
  await seed('encoded', [{ key: 'run/', bytes: '' }]);
  const Body = gzipSync('ACGT');
  await client.putObject({ Bucket: 'encoded', Key: 'run/a', Body, ContentEncoding: 'gzip' });
  const source = await open('encoded');
  expect([await source.keys(), await source.bytes('run/a')]).toEqual([['run/a'], Body]);
});

it('signs URLs that work for the longest life, and from a clock that is ahead', async () => {
  await seed('clocks', named(['a']));
  const source = await open('clocks');
  expect(await download(await source.sign('a', 7 * 24 * 3_600))).toBe('a');
  expect(await download(await withClockAhead(60_000, () => source.sign('a')))).toBe('a');
});

it.each([
  ['another user', () => guest, ['arn:aws:iam:::user/guest']],
  ['everyone', () => ({ anonymous: true }), ['*']],
])('refuses %s until a policy grants the least permissions', async (name, settings, principal) => {
  const bucket = name.replace(' ', '-');
  await seed(bucket, named(['a b+c']));
  const source = await open(bucket, settings());
  expect(await source.failureOf(source.blobs.stat('a b+c', patientCall))).toMatchObject({ kind: 'denied' });
  await grant(bucket, principal);
  expect([await source.keys(), await download(await source.sign('a b+c'))]).toEqual([['a b+c'], 'a b+c']);
  expect(await source.failureOf(source.blobs.stat('a', patientCall))).toMatchObject({ kind: 'not-found' });
});

it('pays for a Requester Pays bucket, in signed URLs too', async () => {
  await seed('paid', named(['a']));
  await client.putBucketAcl({ Bucket: 'paid', GrantFullControl: 'id=owner', GrantRead: 'id=guest' });
  await client.putObjectAcl({ Bucket: 'paid', Key: 'a', GrantRead: 'id=guest' });
  await client.putBucketRequestPayment({ Bucket: 'paid', RequestPaymentConfiguration: { Payer: 'Requester' } });
  const unpaid = await open('paid', guest);
  expect(await unpaid.failureOf(unpaid.keys())).toMatchObject({ kind: 'denied' });
  expect((await fetch((await unpaid.sign('a')).url)).status).toBe(403);
  const paid = await open('paid', { ...guest, requesterPays: true });
  expect([await paid.keys(), await download(await paid.sign('a'))]).toEqual([['a'], 'a']);
});

it("assumes a role at Ceph's STS, and ends its URLs with the role's hour", async () => {
  await seed('by-role', named(['a']));
  const trust = policy({ Principal: { AWS: ['arn:aws:iam:::user/guest'] }, Action: ['sts:AssumeRole'] });
  await ceph.admin('role', 'create', '--role-name=reader', `--assume-role-policy-doc=${trust}`);
  await ceph.admin(
    'role-policy',
    'put',
    '--role-name=reader',
    '--policy-name=read',
    `--policy-doc=${policy(reading('by-role'))}`,
  );
  const roleArn = 'arn:aws:iam:::role/reader';

  const source = await open('by-role', { ...guest, endpoint: ceph.stsUrl, roleArn });
  const signed = await source.sign('a', 24 * 3_600);
  expect([await source.keys(), await download(signed)]).toEqual([['a'], 'a']);
  expect(signed.expiresAt.getTime()).toBeLessThanOrEqual(Date.now() + 3_600_000);
  const untrusted = await open('by-role', { ...owner, endpoint: ceph.stsUrl, roleArn });
  expect(await untrusted.failureOf(untrusted.keys())).toMatchObject({ kind: 'unauthenticated' });
});

it('points to the credentials when a gateway with STS calls wrong keys denied', async () => {
  await seed('wrong-keys', []);
  const source = await open('wrong-keys', { ...owner, endpoint: ceph.stsUrl, secretAccessKey: 'wrong' });
  expect((await source.failureOf(source.keys())).message).toContain('credentials');
});
