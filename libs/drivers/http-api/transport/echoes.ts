import type { IncomingHttpHeaders } from 'node:http';
import { setImmediate as otherWork } from 'node:timers/promises';
import type { Auth } from '../configuration/auth';
import type { Configuration } from '../configuration/connection';
import { basicCredentials } from './dialer';
import { longestSpelling, type SpellingFinder, spellingFinder } from './spellings';

/** A shorter credential could be in the data by chance, so it is known only as the value of its own parameter. */
const SHORTEST_UNMISTAKABLE = 16;
const SHORTEST_BLANKED = 8;
const STAR = 0x2a;
/** Searched between two breaks for other work. */
const WINDOW_BYTES = 2 ** 16;

export const isBlanked = (text: string): boolean => text.length >= SHORTEST_BLANKED && /^\*+$/.test(text);

function credentialsOf(auth: Auth | undefined): string[] {
  if (auth?.type === 'bearer') return [auth.token];
  if (auth?.type === 'api-key') return [auth.key];
  return auth?.type === 'basic' && auth.password ? [basicCredentials(auth.username, auth.password), auth.password] : [];
}

/** Other cookies and parameters, such as a user or a tenant, may well be in the data. */
const NAMED_AS_SECRET = /(?:sess|sid|token|jwt|key|secret|pass|sig|auth(?!or\b))[\w.-]{0,40}="?([^\s;,"]+)/gi;

/** A header's value, and the credentials within it: after a scheme such as `Token` and any user, or under a telling name. */
function credentialsIn(value: string): string[] {
  const [, afterScheme = '', afterUser = ''] = /^[\w-]+ ((?:[^\s:]+:)?(\S+))$/.exec(value) ?? [];
  const named = [...value.matchAll(NAMED_AS_SECRET)].map(([, secret = '']) => secret);
  return [value, afterScheme, afterUser, ...named].filter(({ length }) => length >= SHORTEST_UNMISTAKABLE);
}

/**
 * Blanks the credentials that an API gives back, as in a link to itself. It works on the bytes, since a path or an
 * expression could otherwise take them apart or disguise them.
 */
export class Echoes {
  private readonly patterns: readonly { readonly find: SpellingFinder; readonly header?: string }[];
  /** A credential that starts in one window of a stream may end this far behind it. */
  private readonly overlap: number;
  /** The secret headers whose values were blanked, by the length of the blank. */
  private readonly headersBlanked = new Map<number, string>();

  constructor(
    { auth, secretHeaders = {} }: Pick<Configuration, 'auth' | 'secretHeaders'>,
    accessToken: string | undefined,
  ) {
    const parameter = auth?.type === 'api-key' && auth.in !== 'header' ? `${auth.name}=` : undefined;
    const ofAuth = [...credentialsOf(auth), ...(accessToken ? [accessToken] : [])].flatMap((secret) => {
      const lead = secret.length >= SHORTEST_UNMISTAKABLE ? '' : parameter;
      return lead === undefined || secret.length < SHORTEST_BLANKED ? [] : [{ lead, text: secret }];
    });
    const ofHeaders = Object.entries(secretHeaders).flatMap(([name, value]) => {
      const header = name.toLowerCase() === 'authorization' ? undefined : name;
      return [...new Set(credentialsIn(value))].map((text) => ({ lead: '', text, header }));
    });
    const all: { lead: string; text: string; header?: string }[] = [...ofAuth, ...ofHeaders];
    this.patterns = all.map(({ lead, text, header }) => ({ find: spellingFinder(text, lead), header }));
    this.overlap = Math.max(0, ...all.map(({ lead, text }) => longestSpelling(lead + text)));
  }

  /** Blanks a stream, and notes in `found` whether it blanked anything, and whether the result holds any blank. */
  async *blanked(
    chunks: AsyncIterable<Buffer>,
    found: { isEchoed: boolean; holdsBlank: boolean },
  ): AsyncIterable<Buffer> {
    if (this.patterns.length === 0) {
      yield* chunks;
      return;
    }
    const { overlap } = this;
    const window = Math.max(WINDOW_BYTES, overlap);
    let open = Buffer.alloc(0);
    const take = (length: number): Buffer => {
      const searched = open.subarray(0, length + overlap);
      if (this.blank(searched, length)) found.isEchoed = true;
      found.holdsBlank ||= searched.includes('*'.repeat(SHORTEST_BLANKED));
      open = open.subarray(length);
      return searched.subarray(0, length);
    };
    for await (const chunk of chunks) {
      open = Buffer.concat([open, chunk]);
      while (open.length >= window + overlap) {
        yield take(window);
        await otherWork();
      }
    }
    yield take(open.length);
  }

  /** In place, those that start before `limit`. Says whether there was any. */
  private blank(bytes: Buffer, limit = bytes.length): boolean {
    let wasEchoed = false;
    for (const { find, header } of this.patterns) {
      for (const [start, end] of find(bytes.toString('latin1'), limit)) {
        let stars = 0;
        // The zero bytes of UTF-16 stay, so that the text still decodes.
        for (let at = start; at < end; at++) {
          if (bytes[at] === 0) continue;
          bytes[at] = STAR;
          stars++;
        }
        if (header) this.headersBlanked.set(stars, header);
        wasEchoed = true;
      }
    }
    return wasEchoed;
  }

  /** The secret header whose value is missing from a text. Unlike a credential, it may have been a filter or a cursor. */
  headerBlankedIn(text: string): string | undefined {
    return text
      .match(/\*+/g)
      ?.map(({ length }) => this.headersBlanked.get(length))
      .find((header) => header !== undefined);
  }

  blankedHeaders(headers: IncomingHttpHeaders): IncomingHttpHeaders {
    const blanked = (value: string): string => {
      const bytes = Buffer.from(value);
      return this.blank(bytes) ? bytes.toString() : value;
    };
    // Only `set-cookie` is a list, and nothing reads it.
    const texts = Object.entries(headers).filter((entry): entry is [string, string] => typeof entry[1] === 'string');
    return Object.fromEntries(texts.map(([name, value]) => [name, blanked(value)]));
  }
}
