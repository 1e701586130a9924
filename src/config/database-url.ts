import { z } from 'datalake-connector/driver-sdk';
import { attempt } from 'datalake-connector/driver-sdk/internal';

const PARAMETERS = ['sslmode', 'sslrootcert', 'sslcert', 'sslkey', 'options', 'application_name'];
/** `pg` cannot fall back from TLS to plain text, so libpq's `prefer` and `allow` are not here. */
const SSL_MODES = ['disable', 'require', 'verify-ca', 'verify-full'];
const FORM = 'must be postgres://user:password@host:port/database, with special characters percent-encoded';

const decodes = (text: string): boolean => attempt(() => decodeURIComponent(text))?.includes('\0') === false;

/** No answer quotes the URL: it holds a password. */
function problemWith(text: string): string | undefined {
  if (!/^postgres(ql)?:\/\//.test(text) || !URL.canParse(text) || !decodes(text)) return FORM;
  const { hostname, pathname, search, searchParams } = new URL(text);
  // A bare / ? or # in a password ends the host early, and the password's parts would then be dialled and shown.
  if (!hostname || !/^\/[^/]+$/.test(pathname) || (pathname + search).includes('@') || text.includes('#')) return FORM;
  // A misspelt sslmode that was ignored would mean no TLS.
  if ([...searchParams.keys()].some((name) => !PARAMETERS.includes(name)))
    return `takes only the parameters ${PARAMETERS.join(', ')}`;
  if (searchParams.getAll('sslmode').some((mode) => !SSL_MODES.includes(mode)))
    return `sslmode must be one of ${SSL_MODES.join(', ')}`;
  if (searchParams.get('sslmode') === 'verify-ca' && !searchParams.get('sslrootcert'))
    return 'sslmode=verify-ca needs sslrootcert';
  return undefined;
}

export const databaseUrl = z.string().superRefine((text, context) => {
  const message = problemWith(text);
  if (message) context.addIssue({ code: 'custom', message });
});
