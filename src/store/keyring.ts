import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import { attempt } from 'datalake-connector/driver-sdk/internal';

const ID_BYTES = 6;
const IV_BYTES = 12;
const TAG_BYTES = 16;

export interface Key {
  /** Tells keys apart without telling anything about them. */
  readonly id: string;
  readonly material: Buffer;
}

/** The first key encrypts and signs; all of them decrypt and verify. */
export type Keys = readonly [Key, ...Key[]];

function derive(master: Buffer, purpose: string, length: number): Buffer {
  return Buffer.from(hkdfSync('sha256', master, 'datalake-connector', purpose, length));
}

/** The encryption keys. Each use gets keys of its own, derived from them, so replicas agree without sharing more. */
export class Keyring {
  private readonly masters: Keys;

  constructor(keys: readonly Buffer[]) {
    const [first, ...rest] = keys.map((material) => ({
      id: derive(material, 'key-id', ID_BYTES).toString('hex'),
      material,
    }));
    if (!first) throw new Error('A keyring needs a key.');
    this.masters = [first, ...rest];
  }

  get currentId(): string {
    return this.masters[0].id;
  }

  get ids(): string[] {
    return this.masters.map(({ id }) => id);
  }

  has(id: string): boolean {
    return this.masters.some((key) => key.id === id);
  }

  keysFor(purpose: string): Keys {
    const [first, ...rest] = this.masters;
    const derived = ({ id, material }: Key): Key => ({ id, material: derive(material, purpose, 32) });
    return [derived(first), ...rest.map(derived)];
  }
}

/** AES-256-GCM. Sealed text opens only with the `context` that it was sealed with. */
export class Sealer {
  constructor(private readonly keys: Keys) {}

  /** Gives base64url of: key id, IV, tag, ciphertext. */
  seal(plaintext: string, context: string): string {
    const [{ id, material }] = this.keys;
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv('aes-256-gcm', material, iv).setAAD(Buffer.from(context));
    const ciphertext = Buffer.concat([cipher.update(plaintext), cipher.final()]);
    return Buffer.concat([Buffer.from(id, 'hex'), iv, cipher.getAuthTag(), ciphertext]).toString('base64url');
  }

  /** Undefined when the text was changed, or sealed with another key or context. */
  open(sealed: string, context: string): string | undefined {
    const bytes = Buffer.from(sealed, 'base64url');
    const ivEnd = ID_BYTES + IV_BYTES;
    const tagEnd = ivEnd + TAG_BYTES;
    const key = this.keys.find(({ id }) => id === bytes.toString('hex', 0, ID_BYTES));
    // The decoder skips stray characters and spare bits, so different texts can give the same bytes.
    if (!key || bytes.length < tagEnd || bytes.toString('base64url') !== sealed) return undefined;

    const decipher = createDecipheriv('aes-256-gcm', key.material, bytes.subarray(ID_BYTES, ivEnd));
    decipher.setAAD(Buffer.from(context)).setAuthTag(bytes.subarray(ivEnd, tagEnd));
    return attempt(() => Buffer.concat([decipher.update(bytes.subarray(tagEnd)), decipher.final()]).toString());
  }
}
