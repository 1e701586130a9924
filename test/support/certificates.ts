import { generate } from 'selfsigned';

export interface KeyPair {
  readonly cert: string;
  readonly key: string;
}

export interface Authority {
  readonly cert: string;
  /** A certificate for a server or a client. `hosts` are its DNS names and IP addresses. */
  issue(commonName: string, hosts?: readonly string[]): Promise<KeyPair>;
}

const options = { keyType: 'ec', algorithm: 'sha256' } as const;

/** A private certificate authority, made afresh. */
export async function createAuthority(name = 'Test CA'): Promise<Authority> {
  const root = await generate([{ name: 'commonName', value: name }], {
    ...options,
    extensions: [
      { name: 'basicConstraints', cA: true, critical: true },
      { name: 'keyUsage', keyCertSign: true, critical: true },
    ],
  });
  return {
    cert: root.cert,
    async issue(commonName, hosts = [commonName]) {
      const altNames = hosts.map((host) =>
        /^[\d.]+$/.test(host) ? { type: 7 as const, ip: host } : { type: 2 as const, value: host },
      );
      const leaf = await generate([{ name: 'commonName', value: commonName }], {
        ...options,
        ca: { cert: root.cert, key: root.private },
        extensions: [
          { name: 'basicConstraints', cA: false },
          { name: 'extKeyUsage', serverAuth: true, clientAuth: true },
          { name: 'subjectAltName', altNames },
        ],
      });
      return { cert: leaf.cert, key: leaf.private };
    },
  };
}
