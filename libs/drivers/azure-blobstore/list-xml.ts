import { succeeds } from 'datalake-connector/driver-sdk/internal';
import { senselessAnswer } from './errors';

const ENTITIES: Readonly<Record<string, string>> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

function decodeText(xml: string): string {
  return xml.replace(/&(?:#(x[\da-fA-F]+|\d+)|(amp|lt|gt|quot|apos));/g, (_, code?: string, entity?: string) =>
    code ? String.fromCodePoint(Number(`0${code}`)) : (ENTITIES[entity ?? ''] ?? ''),
  );
}

/** Its entries have the names that uploaders chose, `Metadata` among them, and hold only text. */
const METADATA =
  /<Metadata(?:\s[^>]*)?(?<!\/)>((?:[^<]*(?:<[^/>][^>]*\/>|<[^/>][^>]*(?<!\/)>[^<]*<\/[^>]+>))*)[^<]*<\/Metadata>/g;
const FOLDER_MARK = /<hdi_isfolder>[^<]*<\/hdi_isfolder>/i;

/**
 * Makes a list safe for the SDK's parser. That takes other XML for an empty list, and fails on metadata with a name such
 * as `prototype`, so only the mark of a folder is kept. It also leaves a reference such as `&#xD;` undecoded, so names
 * with one are rewritten in Azure's percent-encoded form. An encoded name that is not UTF-8 is handed on as no name.
 */
export function exactList(xml: string): string {
  if (!xml.trimEnd().endsWith('</EnumerationResults>')) throw senselessAnswer();
  return xml
    .replace(METADATA, (_, entries: string) => `<Metadata>${FOLDER_MARK.exec(entries)?.[0] ?? ''}</Metadata>`)
    .replace(/<Content-Length\s*(\/>|>\s*<\/Content-Length>)/g, '')
    .replace(/(<Blob(?:Prefix)?>\s*)<Name>([^<]*)<\/Name>/g, (whole, opening: string, name: string) =>
      /&#|\r/.test(name) ? `${opening}<Name Encoded="true">${encodeName(decodeText(name))}</Name>` : whole,
    )
    .replace(/<Name Encoded="true">([^<]*)<\/Name>/g, (whole, name: string) =>
      isUtf8(name) ? whole : '<Name></Name>',
    );
}

const encodeName = (name: string): string => (name.isWellFormed() ? encodeURIComponent(name) : '');

const isUtf8 = (encoded: string): boolean => succeeds(() => decodeURIComponent(encoded));

/** Undefined on the last page. A marker may hold a name, so it needs the same care. */
export function nextMarker(xml: string): string | undefined {
  const marker = /<NextMarker>([^<]+)<\/NextMarker>\s*<\/EnumerationResults>/.exec(xml)?.[1];
  return marker && decodeText(marker);
}
