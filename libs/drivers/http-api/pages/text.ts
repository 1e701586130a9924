import { type DecodedText, decodeText, isAllUtf8 } from 'datalake-connector/formats';
import type { Table } from '../configuration/table';
import { piecesOf, type Spool } from '../transport/spool';

export interface Content {
  readonly table: Table;
  readonly body: Pick<Spool, 'size' | 'head' | 'read'>;
  readonly contentType?: string;
}

/** Gives a text from its start, as often as it is called. */
export type TextSource = () => Promise<AsyncIterable<string>>;

const XML_ENCODING = /^<\?xml[^>]*\sencoding\s*=\s*["']([\w.:-]+)["']/;

/** Servers often claim Latin-1 for UTF-8, and other text is hardly ever valid UTF-8 by chance. */
async function encodingOf({ table, body, contentType = '' }: Content): Promise<string | undefined> {
  if (table.encoding) return table.encoding;
  const claimed = (/;\s*charset\s*=\s*"?([\w.:-]+)/i.exec(contentType) ??
    XML_ENCODING.exec(body.head.toString('latin1', 0, 200)))?.[1];
  if (body.head.subarray(0, 512).includes(0)) return /^utf-?(16|32)[lb]e$/i.test(claimed ?? '') ? claimed : undefined;
  if (claimed === undefined || /^(iso-?2022|utf-?7|utf-8$)/i.test(claimed)) return claimed;
  if (await isAllUtf8(() => piecesOf(body))) return 'utf-8';
  if (/^utf-?(16|32)/i.test(claimed)) return undefined;
  return /^(iso-?8859-1|latin-?1)$/i.test(claimed) ? 'windows-1252' : claimed;
}

export const textOf = async (content: Content): Promise<DecodedText> =>
  decodeText(() => piecesOf(content.body), await encodingOf(content));

export async function joined(chunks: AsyncIterable<string>): Promise<string> {
  let text = '';
  for await (const chunk of chunks) text += chunk;
  return text;
}
