import type { z } from 'zod';
import type { Call } from './call';
import type { Network } from './network';

/** OAuth 2.0's authorization code flow. The service makes and checks the state and the PKCE pair. */
export interface LogIn<Schema extends z.ZodObject = z.ZodObject> {
  /** The part of a configuration that a log-in needs. The rest may be unfinished. */
  readonly configuration: Schema;
  /** The provider's page, with the client's own parameters. The service adds those of the flow. */
  authorizationUrl(configuration: z.output<Schema>): URL;
  /** Sends `grant` to the token endpoint, and gives the secret to save. */
  redeem(
    configuration: z.output<Schema>,
    grant: Readonly<Record<string, string>>,
    context: { readonly network: Network; readonly connectTimeoutMs: number },
    call: Call,
  ): Promise<string>;
}

export function defineLogIn<Schema extends z.ZodObject>(logIn: LogIn<Schema>): LogIn<Schema> {
  return logIn;
}
