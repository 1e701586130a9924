import { pastedText, z } from 'datalake-connector/driver-sdk';

export const configuration = z.strictObject({
  path: pastedText()
    .refine((path) => path.startsWith('/'), { error: 'must be an absolute path, starting with "/"', abort: true })
    .refine((path) => !path.split('/').includes('..'), 'must not have a ".." segment')
    .refine((path) => path.isWellFormed() && !path.includes('\0'), 'must be valid text')
    .meta({
      title: 'Path',
      description: "A folder on the connector's own machine, under one of CONNECTOR_FILESYSTEM_ROOTS.",
    }),
});

/** The service adds `prefix` and confines keys to it. Links are the driver's to confine. */
export type Configuration = z.output<typeof configuration> & { readonly prefix?: string };
