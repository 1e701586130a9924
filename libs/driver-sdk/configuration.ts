import { X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { z } from 'zod';
import { attempt } from './attempt';

/** An object is wrapped, because `.strict()` and its like make a new schema without the mark. */
type Marked<Schema extends z.ZodType> = Schema extends z.ZodObject ? z.ZodLazy<Schema> : Schema;

function mark<Schema extends z.ZodType>(schema: Schema, keyword: string): Marked<Schema> {
  const marked = (schema instanceof z.ZodObject ? z.lazy(() => schema) : schema).meta({
    ...schema.meta(),
    [keyword]: true,
  });
  // Another copy of zod may keep its marks where the service cannot see them.
  if (!z.globalRegistry.has(marked)) throw new Error('Build the schema with the z of datalake-connector/driver-sdk.');
  return marked as Marked<Schema>;
}

/** Marks a field that is stored encrypted and never shown. Its value is never trimmed. */
export function secret<Schema extends z.ZodType>(schema: Schema): Marked<Schema> {
  return mark(schema, 'writeOnly');
}

/** Marks a field that decides where secrets are sent. An edit that changes it must give the secrets again. */
export function destination<Schema extends z.ZodType>(schema: Schema): Marked<Schema> {
  return mark(schema, 'x-destination');
}

/** Marks the secret that the driver's `logIn` obtains. The form shows a button beside it. */
export function fromLogIn<Schema extends z.ZodType>(schema: Schema): Marked<Schema> {
  return mark(schema, 'x-log-in');
}

/** Text that people paste, such as a bucket's name: stray spaces around it are dropped. */
export function pastedText(): z.ZodString {
  return z.string().trim().min(1, { error: 'must not be empty', abort: true });
}

/** A DNS name or an IP address; never a URL or a socket path. */
export function hostName(): z.ZodString {
  return pastedText()
    .overwrite((host) => host.replace(/^\[(.*)\]$/, '$1'))
    .refine(
      (host) => isIP(host) !== 0 || /^(?=.{1,254}$)[\w-]+(\.[\w-]+)*\.?$/.test(host),
      'must be a host name or an IP address, without a scheme, port or path',
    );
}

/** The base URL of a service. Credentials or a query in it would be shown to every reader, so they are refused. */
export function endpointUrl(): z.ZodString {
  return pastedText()
    .refine((text) => /^https?:\/\//i.test(text) && URL.canParse(text), {
      error: 'must be an http or https URL',
      abort: true,
    })
    .refine((text) => {
      const { username, password } = new URL(text);
      return !username && !password && !/[?#]/.test(text);
    }, 'must not hold credentials, a query or a fragment');
}

/** The certificates in PEM text; none if any of them is damaged. */
export function readCertificates(pem: string): X509Certificate[] {
  const blocks = pem.split(/^(?=-----BEGIN CERTIFICATE-----\r?$)/m).filter((block) => block.startsWith('-----BEGIN C'));
  return attempt(() => blocks.map((block) => new X509Certificate(block))) ?? [];
}

/** PEM certificates. `keyField` is where a private key belongs, if the configuration has such a field. */
export function certificates(keyField?: string): z.ZodString {
  return pastedText()
    .refine((pem) => !pem.includes('PRIVATE KEY-----'), {
      error: `must not hold a private key, because this field is shown to readers${keyField ? `: put the key in ${keyField}` : ''}`,
      abort: true,
    })
    .refine(
      (pem) => readCertificates(pem).length > 0,
      'must be PEM text that starts with -----BEGIN CERTIFICATE-----, with its line breaks, and not a file name',
    );
}

export interface SignInMethod<Field extends string = string> {
  readonly title: string;
  /** The fields that it needs, all of them. */
  readonly fields: readonly Field[];
}

/**
 * Requires exactly one way of signing in, and lists the ways as `x-sign-in` for the form. The fields `anonymous` and
 * `ambient` count when true. `ambient` is refused beside an `endpoint`, which would receive the service's own token.
 */
export function oneSignInMethod<Schema extends z.ZodObject>(
  schema: Schema,
  methods: readonly SignInMethod<keyof Schema['shape'] & string>[],
): Schema {
  const choices = methods.map(({ fields }) => fields.join(' + ')).join(', ');
  const checked = schema.superRefine((configuration: Record<string, unknown>, context) => {
    const isSet = (field: string): boolean => configuration[field] !== undefined && configuration[field] !== false;
    const refuse = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
    const [chosen, ...others] = methods.map(({ fields }) => fields).filter((fields) => fields.some(isSet));

    if (!chosen) {
      refuse([], `needs one way to sign in: ${choices}`);
      return;
    }
    const given = chosen.filter(isSet).join(' + ');
    for (const field of others.flat().filter(isSet)) {
      refuse([field], `cannot be used with ${given}: remove one of the two ways to sign in`);
    }
    for (const field of others.length ? [] : chosen.filter((field) => !isSet(field))) {
      refuse([field], `is required with ${given}`);
    }
    if (isSet('ambient') && isSet('endpoint')) refuse(['ambient'], 'cannot be used with a custom endpoint');
  });
  return checked.meta({ ...schema.meta(), 'x-sign-in': methods });
}
