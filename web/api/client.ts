import type { Problem } from './problem';

export class ApiError extends Error {
  constructor(
    message: string,
    /** 0 when no answer came. */
    readonly status = 0,
    readonly problems: readonly Problem[] = [],
    readonly requestId?: string,
  ) {
    super(message);
  }

  get code(): string | undefined {
    return this.problems[0]?.code;
  }
}

export interface Credentials {
  readonly token: () => string | undefined;
  readonly onRefused: (token: string) => void;
}

export interface RequestOptions extends Pick<RequestInit, 'method' | 'signal' | 'keepalive'> {
  readonly headers?: Readonly<Record<string, string>>;
  /** JSON text. */
  readonly body?: string;
}

let credentials: Credentials | undefined;

/** The embedded form never calls this: Publisher's relay adds the token. */
export function sendCredentials(given: Credentials): void {
  credentials = given;
}

/** The page says where the service's root is, because a relay or a host app may add a path prefix. */
export function serviceUrl(path: string): string {
  return new URL((document.getElementById('app')?.dataset.root ?? '') + path, location.href).href;
}

export const connectionPath = (id: string): string => `connections/${encodeURIComponent(id)}`;

export function withQuery(path: string, query: Readonly<Record<string, string | number | undefined>>): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== '');
  const text = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return text ? `${path}?${text}` : path;
}

/** A next URL is on the service's public URL, which may not be the one in use. Only its query is taken. */
export function nextPath(path: string, response: Response): string | undefined {
  const url = /<([^>]*)>; rel="next"/.exec(response.headers.get('link') ?? '')?.[1];
  return url && path.replace(/\?.*/s, '') + new URL(url).search;
}

async function failureOf(response: Response): Promise<ApiError> {
  // A proxy in between may answer with anything.
  const body = (await response.json().catch(() => null)) as {
    message?: unknown;
    errors?: unknown;
    requestId?: string;
  } | null;
  const message = typeof body?.message === 'string' ? body.message : `The server answered ${response.status}.`;
  const problems = Array.isArray(body?.errors) ? (body.errors as Problem[]) : [];
  return new ApiError(message, response.status, problems, body?.requestId);
}

export async function request(path: string, { headers, ...options }: RequestOptions = {}): Promise<Response> {
  const token = headers?.Authorization ? undefined : credentials?.token();
  const response = await fetch(serviceUrl(path), {
    ...options,
    headers: {
      Accept: 'application/json',
      ...(options.body !== undefined && { 'Content-Type': 'application/json' }),
      ...(token && { Authorization: `Bearer ${token}` }),
      ...headers,
    },
  }).catch((error: unknown) => {
    throw options.signal?.aborted ? error : new ApiError('The connector did not answer. Check that it is running.');
  });
  if (response.ok) return response;
  if (response.status === 401 && token) credentials?.onRefused(token);
  throw await failureOf(response);
}

export async function getJson<Body>(path: string, signal?: AbortSignal): Promise<Body> {
  return (await (await request(path, { signal })).json()) as Body;
}

export async function postJson<Body>(path: string, body?: unknown): Promise<Body> {
  return (await (await request(path, { method: 'POST', body: JSON.stringify(body) })).json()) as Body;
}
