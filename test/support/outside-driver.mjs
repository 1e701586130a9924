// A driver that the form has never seen, with every shape that a schema can take and links that must not be followed.
import { Buffer } from 'node:buffer';
import { blobSource, defineDriver, destination, DriverError, secret, z } from 'datalake-connector/driver-sdk';

const rule = z.strictObject({
  pattern: z.string(),
  get exception() {
    return rule.optional();
  },
});

const configuration = z.strictObject({
  siteName: z.string(),
  mirrors: z
    .array(
      z.strictObject({ host: destination(z.string()), key: secret(z.string()).optional() }).meta({ title: 'Mirror' }),
    )
    .optional(),
  labels: z.record(z.string(), z.string()).optional(),
  retry: z.strictObject({ attempts: z.int().min(1), jitter: z.boolean().default(true) }).optional(),
  auth: z
    .discriminatedUnion('kind', [
      z.strictObject({ kind: z.literal('basic'), user: z.string(), password: secret(z.string()) }),
      z.strictObject({ kind: z.literal('bearer'), token: secret(z.string()) }),
    ])
    .optional(),
  limit: z.union([z.number(), z.string()]).nullable().optional(),
  range: z.tuple([z.number(), z.number()]).optional(),
  rule: rule.optional(),
  extra: z.unknown().optional(),
});

const blob = { key: '<img src=x onerror=alert(1)>', size: 1, version: '1', checksums: [] };
const warnings = [{ code: 'item-skipped', detail: 'Skipped <b>one</b> unreadable file.' }];

export default defineDriver({
  type: 'outside',
  name: 'Outside archive',
  icon: '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 8 8"><circle cx="4" cy="4" r="4" fill="#a4c"/></svg>',
  apis: ['blobs'],
  configuration,
  open: (settings) => ({
    ...blobSource({
      // The first page is empty, as a page may be.
      list: async ({ state }) =>
        state ? { blobs: [blob], prefixes: [] } : { blobs: [], prefixes: [], warnings, next: 1 },
      stat: async () => blob,
      sign: async () => ({ url: 'javascript:alert(1)', expiresAt: null }),
      read: () => Promise.reject(new DriverError('not-found', 'There is no such file.')),
    }),
    // Lets a test see which secrets the service holds, in a form that it does not redact.
    check: async () => ({
      warnings: [{ code: 'item-skipped', detail: Buffer.from(JSON.stringify(settings)).toString('hex') }],
    }),
  }),
});
