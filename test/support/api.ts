import { setTimeout as sleep } from 'node:timers/promises';
import { answerChecker } from './answer-checker';
import { ServiceProcess } from './service-process';

/** A client that checks every answer against the OpenAPI document and the SPI. */
export class Api {
  constructor(
    readonly service: ServiceProcess,
    readonly document,
    readonly token?: string,
    /** The headers and body of every answer, shared by the clients that `as` makes. */
    readonly transcript: string[] = [],
    private readonly check = answerChecker(document),
  ) {}

  /** Starts the service, and signs in with every scope when it has the built-in issuer. */
  static async start(env = {}) {
    const service = await ServiceProcess.start(env);
    const document = JSON.parse(await (await fetch(`${service.url}/openapi.json`)).text());
    return new Api(service, document, env.CONNECTOR_AUTH_ISSUERS ? undefined : await service.token());
  }

  as(token) {
    return new Api(this.service, this.document, token, this.transcript, this.check);
  }

  /** `json` is serialized; `body` is sent as it is. `target` is a path or one of the service's own URLs. */
  async send(method, target, { json, body = JSON.stringify(json), headers = {}, signal } = {}) {
    const url = new URL(target, this.service.url);
    const response = await fetch(url, {
      method,
      body,
      signal,
      duplex: 'half',
      headers: {
        ...(this.token && { authorization: `Bearer ${this.token}` }),
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...headers,
      },
    });
    const text = await response.text();
    const isJson = response.headers.get('content-type')?.startsWith('application/json') && text;
    const parsed = isJson ? JSON.parse(text) : undefined;
    const answer = {
      status: response.status,
      headers: response.headers,
      text,
      body: parsed,
      code: parsed?.errors?.[0].code,
      next: /^<(.*)>; rel="next"$/.exec(response.headers.get('link') ?? '')?.[1],
    };
    this.transcript.push(JSON.stringify([...response.headers]), text);
    this.check(method, url.pathname, answer);
    return answer;
  }

  get(target, headers = {}) {
    return this.send('GET', target, { headers });
  }

  post(target, json?, headers = {}) {
    return this.send('POST', target, { json, headers });
  }

  /** Patches the connection's current version. */
  async patch(path, operations) {
    const etag = (await this.get(path)).headers.get('etag');
    return this.send('PATCH', path, { json: operations, headers: { 'if-match': etag } });
  }

  /** Registers a connection, and gives its path. */
  async connect(type, configuration) {
    const { status, body, text } = await this.post('/connections', { type, configuration });
    if (status !== 200) throw new Error(text);
    return `/connections/${body.id}`;
  }

  /** The bodies of an answer and of all pages after it. */
  async pages(first) {
    const bodies = [];
    for (let answer = await first; answer; answer = answer.next && (await this.get(answer.next))) {
      if (answer.status !== 200) throw new Error(answer.text);
      bodies.push(answer.body);
    }
    return bodies;
  }

  async rows(first) {
    return (await this.pages(first)).flatMap(({ data }) => data);
  }
}

/** Waits for something that another process does in its own time. */
export async function eventually(condition) {
  for (let attempt = 0; attempt < 400; attempt++) {
    const result = await condition();
    if (result) return result;
    await sleep(50);
  }
  throw new Error(`This never came true: ${condition}`);
}

/** A port that is never dialled: saving a connection does not contact its backend. */
export const UNCONTACTED = {
  host: '127.0.0.1',
  port: 1,
  database: 'study',
  username: 'reader',
  password: 'hunter2-db',
};
