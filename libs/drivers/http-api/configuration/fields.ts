import { pastedText, z } from 'datalake-connector/driver-sdk';

/** The transport sets these. `Host` could also steer the credentials to another site behind the same address. */
const TRANSPORT_HEADER = /^(host|content-length|transfer-encoding|connection|upgrade|expect|te|proxy-.*)$/i;

export const refuser =
  (context: z.RefinementCtx) =>
  (path: PropertyKey[], message: string): void =>
    context.addIssue({ code: 'custom', path, message });

export const headerValue = (): z.ZodString =>
  z.string().regex(/^[ -~]*$/, 'must be printable ASCII, without a line break');

export function headerNameProblem(name: string): string | undefined {
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) return 'is not the name of a header';
  return TRANSPORT_HEADER.test(name) ? 'is a header that only the connector may set' : undefined;
}

export function headerMap(value: z.ZodString) {
  return z.record(z.string(), value).superRefine((headers, context) => {
    for (const name of Object.keys(headers)) {
      const isExposed = !value.meta()?.writeOnly && /^(authorization|cookie|x-api-key)$/i.test(name);
      const problem = isExposed ? 'would be shown to every reader: use auth or secretHeaders' : headerNameProblem(name);
      if (problem) refuser(context)([name], problem);
    }
  });
}

/** Unlike an endpoint's base URL, it may have a query. */
export function pageUrl(): z.ZodString {
  return pastedText().refine((text) => {
    const url = URL.parse(text);
    return url !== null && /^https?:$/.test(url.protocol) && !url.username && !url.password && !url.hash;
  }, 'must be an http or https URL, without credentials or a fragment');
}
