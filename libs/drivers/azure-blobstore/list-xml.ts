import { senselessAnswer } from './errors';

const ENTITIES: Readonly<Record<string, string>> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

function decodeText(xml: string): string {
  return xml.replace(/&(?:#(x[\da-fA-F]+|\d+)|(amp|lt|gt|quot|apos));/g, (_, code?: string, entity?: string) =>
    code ? String.fromCodePoint(Number(`0${code}`)) : (ENTITIES[entity ?? ''] ?? ''),
  );
}

/**
 * Makes a list safe for the SDK's parser. That takes other XML for an empty list, and leaves a reference such as `&#xD;`
 * undecoded, so names with one are rewritten in Azure's percent-encoded form.
 */
export function exactList(xml: string): string {
  if (!xml.trimEnd().endsWith('</EnumerationResults>')) throw senselessAnswer();
  return xml.replace(/(<Blob(?:Prefix)?>\s*)<Name>([^<]*)<\/Name>/g, (whole, opening: string, name: string) =>
    /&#|\r/.test(name) ? `${opening}<Name Encoded="true">${encodeURIComponent(decodeText(name))}</Name>` : whole,
  );
}

/** Undefined on the last page. A marker may hold a name, so it needs the same care. */
export function nextMarker(xml: string): string | undefined {
  const marker = /<NextMarker>([^<]+)<\/NextMarker>\s*<\/EnumerationResults>/.exec(xml)?.[1];
  return marker && decodeText(marker);
}
