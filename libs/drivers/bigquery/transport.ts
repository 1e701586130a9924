import { BigQuery } from '@google-cloud/bigquery';
import {
  DriverError,
  type SharedLoad,
  type Network,
  readJson,
  type ReserveBytes,
  sendRequest,
  withToken,
} from 'datalake-connector/driver-sdk';
import { isResource } from 'datalake-connector/driver-sdk/warehouse';
import { failureOfAnswer } from './errors';
import type { Configuration } from './configuration';

type SdkRequest = Parameters<BigQuery['request']>;
type Query = Readonly<Record<string, string | undefined>>;

export interface Link {
  /** An origin, without a closing slash. */
  readonly endpoint: string;
  readonly network: Network;
  readonly token: SharedLoad<string>;
}

/** The SDK on the project that holds the data, and on the one that runs jobs. */
export interface Project {
  readonly configuration: Configuration;
  data(signal: AbortSignal, reserve?: ReserveBytes): BigQuery;
  jobs(signal: AbortSignal, reserve?: ReserveBytes): BigQuery;
}

/** The SDK passes its own options on, and adds a format for timestamps that BigQuery refuses beside another. */
function queryString(given: Query = {}): string {
  const query: Query = {
    ...given,
    ...(given['formatOptions.timestampOutputFormat'] && { 'formatOptions.useInt64Timestamp': undefined }),
    autoPaginate: undefined,
    skipParsing: undefined,
    prettyPrint: 'false',
  };
  return Object.entries(query)
    .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${encodeURIComponent(value)}`))
    .join('&');
}

/** The SDK fails a new job that has `errors`, though they may be warnings. Only `errorResult` says that it failed. */
function withoutWarnings(answer: { status?: object }): object {
  return answer.status ? { ...answer, status: { ...answer.status, errors: undefined } } : answer;
}

/**
 * The SDK for the length of one call. Its own transport takes neither an agent nor a signal, obeys
 * BIGQUERY_EMULATOR_HOST and the proxy variables, and rewrites `{{projectId}}` within a query, so the requests that it
 * builds are sent from here.
 */
export class GuardedBigQuery extends BigQuery {
  constructor(
    private readonly link: Link,
    projectId: string,
    private readonly signal: AbortSignal,
    private readonly reserve?: ReserveBytes,
  ) {
    super({ apiEndpoint: link.endpoint, projectId });
  }

  override request(request: SdkRequest[0], callback: SdkRequest[1]): void {
    // Some of the SDK's callbacks are async, and all trust the answer's shape.
    const deliver: (error: null, answer: object) => unknown = callback;
    withToken(this.link.token, this.signal, (token) => this.send(request, token))
      .then(async (answer) => {
        try {
          await deliver(null, withoutWarnings(answer));
        } catch {
          throw new DriverError('backend-error', 'The answer is not one that BigQuery gives. Check the endpoint.');
        }
      })
      .catch(callback);
  }

  override requestStream(): never {
    throw new Error("The SDK's streams would bypass the egress rules.");
  }

  private async send({ method = 'GET', uri, qs, json }: SdkRequest[0], token: string): Promise<object> {
    const { endpoint, network } = this.link;
    // The SDK leaves a table's name unescaped.
    const path = uri.split('/').filter(Boolean).map(encodeURIComponent).join('/');
    const response = await sendRequest(network, {
      url: `${endpoint}/bigquery/v2/projects/${this.projectId}/${path}?${queryString(qs as Query | undefined)}`,
      method,
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
      body: json === undefined ? undefined : JSON.stringify(json),
      signal: this.signal,
    });
    const answer = await readJson(response, this.reserve);
    // Even an empty list has its `kind`.
    if (response.statusCode === 200 && isResource(answer) && Object.keys(answer).length > 0) return answer;
    throw failureOfAnswer(response, answer);
  }
}
