/** The SDK's XML parser leaves a reference such as `&#xD;` as it is, so a list would name a blob that does not exist. */

const ENTITIES: Readonly<Record<string, string>> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

function decodeText(xml: string): string {
  return xml.replace(/&(?:#(x[\da-fA-F]+|\d+)|(amp|lt|gt|quot|apos));/g, (_, code?: string, entity?: string) =>
    code ? String.fromCodePoint(Number(`0${code}`)) : (ENTITIES[entity ?? ''] ?? ''),
  );
}

/** Rewrites such names in Azure's percent-encoded form, which the SDK reads exactly. */
export function withExactNames(xml: string): string {
  return xml.replace(/(?<=<Blob(?:Prefix)?>\s*)<Name>([^<]*)<\/Name>/g, (element, name: string) =>
    /&#|\r/.test(name) ? `<Name Encoded="true">${encodeURIComponent(decodeText(name))}</Name>` : element,
  );
}

/** Undefined on the last page. A marker may hold a name, so it needs the same care. */
export function nextMarker(xml: string): string | undefined {
  const marker = /<NextMarker>([^<]+)<\/NextMarker>\s*<\/EnumerationResults>/.exec(xml)?.[1];
  return marker && decodeText(marker);
}
