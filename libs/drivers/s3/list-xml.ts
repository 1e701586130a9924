const TOKEN_GUARD = '.';

/**
 * Rewrites a list so that the SDK's parser keeps its text. That parser empties text that is only white space, as
 * Ceph's token is after a key like "\n", and cuts a character reference to 16 bits.
 */
export function protectList(xml: string): string {
  return xml
    .replace(/<NextContinuationToken(\s[^>]*)?(?<!\/)>/, `$&${TOKEN_GUARD}`)
    .replace(/&#(x[\da-f]{5,6}|\d{5,7});/gi, (reference, digits: string) => {
      const codePoint = Number(`0${digits}`);
      return codePoint > 0xffff && codePoint <= 0x10ffff ? String.fromCodePoint(codePoint) : reference;
    });
}

/** The store's own token, from that of a protected list. */
export const trueToken = (token = ''): string | undefined => token.slice(TOKEN_GUARD.length) || undefined;
