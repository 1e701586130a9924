import type { IncomingMessage } from 'node:http';
import {
  DriverError,
  type SharedLoad,
  sharedLoad,
  type Network,
  readJson,
  requestAccessToken,
  sendRequest,
  withToken,
  z,
} from 'datalake-connector/driver-sdk';
import { BusyError, isResource, shapedAnswer } from 'datalake-connector/driver-sdk/warehouse';
import type { Configuration } from './configuration';

const errorAnswer = z.object({ error_code: z.coerce.string().default(''), message: z.string() });

const warehouseList = z.object({
  warehouses: z.array(z.object({ id: z.string().regex(/^\w+$/) })).default([]),
  next_page_token: z.string().optional(),
});
const WAREHOUSE_KEPT_MS = 5 * 60_000;

/** Whether the API said, in its own words, that the thing asked for is not there. */
export const isMissing = (error: unknown): boolean => error instanceof DriverError && 'isMissing' in error;

function failureOf(response: IncomingMessage, answer: unknown): DriverError {
  const status = response.statusCode ?? 0;
  const error = errorAnswer.safeParse(answer).data;
  // A bad token gets 403 as often as 401. Such a message is not passed on, in case it quotes the token.
  if (
    status === 401 ||
    (status === 403 && /invalid (access )?token|token (is |has )?expired/i.test(error?.message ?? ''))
  ) {
    return new DriverError('unauthenticated', 'Databricks refused the credentials. Check that they have not expired.');
  }
  if ([429, 500, 502, 503, 504].includes(status)) return new BusyError('Databricks', response);
  if (!error)
    return new DriverError(
      'backend-error',
      `The answer (HTTP ${status}) is not one that Databricks gives. Check the URL.`,
    );
  const message = `Databricks: ${error.message}`;
  if (status === 404) {
    // A gateway's 404, or one for a route that the workspace lacks, says nothing of what was asked for.
    const isOfResource = !['', 'ENDPOINT_NOT_FOUND'].includes(error.error_code);
    return Object.assign(new DriverError('misconfigured', message), isOfResource && { isMissing: true });
  }
  if (status === 400)
    return new DriverError(/warehouse|endpoint/i.test(message) ? 'misconfigured' : 'invalid-request', message);
  return new DriverError(status === 403 ? 'denied' : 'backend-error', message);
}

/** The REST API of one workspace, which is the only origin that ever gets the token. */
export class Workspace {
  readonly origin: string;
  readonly token: SharedLoad<string>;
  readonly warehouseId: (signal: AbortSignal) => Promise<string>;

  constructor(
    readonly configuration: Configuration,
    readonly network: Network,
  ) {
    const { url, warehouseId, token, clientId = '', clientSecret = '' } = configuration;
    this.origin = new URL(url).origin;
    const request = {
      url: `${this.origin}/oidc/v1/token`,
      grant: { grant_type: 'client_credentials', scope: 'all-apis' },
      authorization: `Basic ${Buffer.from(`${clientId}:${clientSecret}`).toString('base64')}`,
      advice: 'Check the client ID and secret, and that the service principal belongs to the workspace.',
    };
    this.token = sharedLoad(async (signal) =>
      token ? { value: token, keepForMs: Infinity } : requestAccessToken(network, request, signal),
    );
    this.warehouseId = warehouseId
      ? () => Promise.resolve(warehouseId)
      : sharedLoad(async (signal) => ({ value: await this.onlyWarehouse(signal), keepForMs: WAREHOUSE_KEPT_MS }));
  }

  /** A GET of a path below `/api`, or with a body a POST. */
  ask(path: string, signal: AbortSignal, body?: object): Promise<unknown> {
    return withToken(this.token, signal, async (token) => {
      const response = await sendRequest(this.network, {
        url: `${this.origin}/api/${path}`,
        method: body ? 'POST' : 'GET',
        headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
        body: body && JSON.stringify(body),
        signal,
      });
      const answer = await readJson(response);
      // A cancellation may be answered with no body.
      if (response.statusCode === 200 && (path.endsWith('/cancel') || isResource(answer))) return answer;
      throw failureOf(response, answer);
    });
  }

  /** Among several it does not choose, since each has its own size and bill. */
  private async onlyWarehouse(signal: AbortSignal): Promise<string> {
    const ids: string[] = [];
    const tokens = new Set<string | undefined>();
    let token: string | undefined;
    do {
      const query = token ? `?page_token=${encodeURIComponent(token)}` : '';
      const page = shapedAnswer('Databricks', warehouseList, await this.ask(`2.0/sql/warehouses${query}`, signal));
      ids.push(...page.warehouses.map(({ id }) => id));
      token = page.next_page_token;
      if (tokens.has(token)) throw new DriverError('backend-error', "Databricks's list of warehouses repeats itself.");
      tokens.add(token);
    } while (token && ids.length < 2);
    const [only, other] = ids;
    if (only !== undefined && other === undefined) return only;
    throw new DriverError(
      'misconfigured',
      only === undefined
        ? 'The account may use no SQL warehouse. Grant it CAN USE on one; an all-purpose cluster cannot be used.'
        : `The account may use several SQL warehouses, such as ${only} and ${String(other)}. Set warehouseId to one.`,
    );
  }
}
