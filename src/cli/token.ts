import { Settings } from '../config/settings';
import { StartupError } from '../config/startup-error';
import { BuiltInIssuer } from '../core/auth/built-in-issuer';
import { connectionPath } from '../core/auth/scopes';
import { loadKeyring } from '../store/data-dir';

export interface TokenOptions {
  readonly subject: string;
  readonly scope: readonly string[];
  readonly connection?: string;
  readonly group?: readonly string[];
  readonly ttl: number;
}

/** Prints a token from the built-in issuer, and nothing else. */
export async function printToken({ subject, scope, connection, group, ttl }: TokenOptions): Promise<void> {
  const settings = new Settings(process.env);
  if (settings.auth.issuers) {
    throw new StartupError(
      'CONNECTOR_AUTH_ISSUERS is set, so the built-in issuer is off. Get a token from your issuer.',
    );
  }
  const resource = connection && settings.auth.resourceUri + connectionPath(connection);
  const token = await new BuiltInIssuer(loadKeyring(settings)).mint({
    subject,
    scopes: scope,
    resource,
    claims: group && { [settings.auth.groupsClaim]: group },
    ttlSeconds: ttl,
  });
  process.stdout.write(`${token}\n`);
}
