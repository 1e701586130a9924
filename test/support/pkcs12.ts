import { createHash, createHmac, createPrivateKey, randomBytes, X509Certificate } from 'node:crypto';
import type { KeyPair } from './certificates';

const OIDS = {
  data: '2a864886f70d010701',
  keyBag: '2a864886f70d010c0a0102',
  certBag: '2a864886f70d010c0a0103',
  x509: '2a864886f70d01091601',
  sha256: '608648016503040201',
};

function der(tag: number, ...parts: Buffer[]): Buffer {
  const size = Buffer.concat(parts).length;
  const length = size < 128 ? [size] : size < 256 ? [0x81, size] : [0x82, size >> 8, size & 255];
  return Buffer.concat([Buffer.from([tag, ...length]), ...parts]);
}

const sequence = (...parts: Buffer[]): Buffer => der(0x30, ...parts);
const octets = (bytes: Buffer): Buffer => der(0x04, bytes);
const oid = (name: keyof typeof OIDS): Buffer => der(0x06, Buffer.from(OIDS[name], 'hex'));
const typed = (name: keyof typeof OIDS, value: Buffer): Buffer => sequence(oid(name), der(0xa0, value));

/** RFC 7292, appendix B, for one round and a passphrase of up to 31 characters. */
function macKey(passphrase: string, salt: Buffer): Buffer {
  const blocks = [Buffer.from([3]), salt, Buffer.from(`${passphrase}\0`, 'utf16le').swap16()];
  return createHash('sha256')
    .update(Buffer.concat(blocks.map((block) => Buffer.alloc(64, block))))
    .digest();
}

/** A PKCS #12 file with an encrypted key. Node reads these, but cannot write one. */
export function toPkcs12({ cert, key }: KeyPair, passphrase: string): Buffer {
  const sealedKey = createPrivateKey(key).export({ type: 'pkcs8', format: 'der', cipher: 'aes-256-cbc', passphrase });
  const bags = [typed('certBag', typed('x509', octets(new X509Certificate(cert).raw))), typed('keyBag', sealedKey)];
  const contents = sequence(typed('data', octets(sequence(...bags))));
  const salt = randomBytes(8);
  const mac = createHmac('sha256', macKey(passphrase, salt)).update(contents).digest();
  return sequence(
    der(0x02, Buffer.from([3])),
    typed('data', octets(contents)),
    sequence(sequence(sequence(oid('sha256')), octets(mac)), octets(salt)),
  );
}
