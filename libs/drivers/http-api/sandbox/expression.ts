import { z } from 'datalake-connector/driver-sdk';
import { FormatError, isJson, loadXml } from 'datalake-connector/formats';
import jsonata from 'jsonata';
import { parse } from 'lossless-json';
import { headerMap, headerValue } from '../configuration/fields';
import { type Content, joined, textOf } from '../pages/text';
import type { HttpRequest } from '../transport/link';

const TIMED_OUT = 'D1012';

export interface ExpressionJob extends Content {
  readonly expression: string;
  readonly page: number;
  readonly request: HttpRequest;
  readonly response: object;
}

/** JSONata has only doubles, and writes a fraction with 15 digits. A number that this could change stays text. */
function numberOrText(text: string): number | string {
  const isWhole = /^-?\d+$/.test(text);
  const isKept = isWhole ? Number.isSafeInteger(+text) : !/e/i.test(text) && text.replace(/\D/g, '').length <= 15;
  return isKept ? +text : text;
}

const parseJson = (text: string): unknown =>
  parse(text, null, { parseNumber: numberOrText, onDuplicateKey: ({ newValue }) => newValue });

function requestBodyJson(body: object): string {
  return JSON.stringify(body, (_name, value: unknown) => (typeof value === 'number' ? exact(value) : value));
}

function exact(value: number): number {
  if (Math.abs(value) <= Number.MAX_SAFE_INTEGER) return value;
  throw new FormatError('the pagination expression gave a number too large to be exact. Keep it as text.');
}

const scalar = z
  .union([z.string(), z.boolean(), z.number()])
  .transform((value) => String(typeof value === 'number' ? exact(value) : value));

const nextRequest = z.strictObject({
  url: z.string().optional(),
  query: z.record(z.string(), scalar.nullable()).optional(),
  headers: z.record(z.string(), scalar).pipe(headerMap(headerValue())).optional(),
  body: z
    .union([z.string(), z.array(z.unknown()), z.looseObject({})])
    .transform((body) => (typeof body === 'string' ? body : requestBodyJson(body)))
    .optional(),
});

export type NextRequest = z.output<typeof nextRequest>;

async function inputOf({ page, request, response, ...content }: ExpressionJob): Promise<object> {
  const { format } = content.table;
  const text = format === 'blob' ? '' : await joined((await textOf(content)).chunks);
  let parsed: unknown;
  const { url, body = '', headers } = request;
  return {
    page,
    request: {
      url,
      headers,
      query: Object.fromEntries(new URL(url).searchParams),
      body: isJson(body) ? parseJson(body) : request.body,
    },
    response: {
      ...response,
      text,
      // Parsed on first use, so that paging by headers works with large pages.
      get body(): unknown {
        if (!text || (format !== 'json' && format !== 'xml')) return undefined;
        return (parsed ??= parseJson(format === 'xml' ? loadXml().xmlJson(loadXml().parseXml(text)) : text));
      },
    },
  };
}

/** Runs in a helper process only: nothing here bounds its memory, or the time of one function. */
export async function evaluate(job: ExpressionJob, seconds: number): Promise<NextRequest | null> {
  const input = await inputOf(job);
  const result: unknown = await jsonata(job.expression, { timeout: seconds * 1000 })
    .evaluate(input)
    .catch((error: unknown) => {
      // JSONata's messages quote values.
      const { code = 'a limit of the engine', position } = error as Partial<jsonata.JsonataError>;
      if (code === TIMED_OUT)
        throw new FormatError(`the pagination expression was stopped, as it took more than ${seconds} seconds.`);
      const place = position === undefined ? '' : ` at character ${position}`;
      throw new FormatError(`the pagination expression failed with ${code}${place}.`);
    });
  if (result === undefined || result === null || result === false || result === '') return null;
  const next = nextRequest.safeParse(typeof result === 'string' ? { url: result } : result).data;
  if (next) return next;
  throw new FormatError(
    'the pagination expression must give a URL, nothing, or an object of url, query, headers and body.',
  );
}
