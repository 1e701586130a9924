import { isJson } from 'datalake-connector/driver-sdk';
import { afterSpace, afterValue } from './json-records';

/**
 * Takes one list out of a JSON document as the document streams by: first read `items`, then ask for the rest of the
 * document. Values stay as they were written. Only the rest of the document, and one batch of items, is in memory.
 */
export class JsonListReader {
  private readonly chunks: AsyncIterator<string>;
  private text = '';
  private at = 0;
  private before = '';
  private isBroken = false;

  constructor(chunks: AsyncIterable<string>) {
    this.chunks = chunks[Symbol.asyncIterator]();
  }

  /** In batches, each valid JSON. There are none unless these names and indexes lead to a list. */
  async *items(keys: readonly string[]): AsyncGenerator<string[]> {
    for (const key of keys) if (!(await this.enter(key))) return;
    if (!(await this.skip('[')) || (await this.next()) === ']') return;
    this.before = this.text.slice(0, this.at);
    for (let isLast = false; !isLast;) {
      const [text, items] = [this.text, [] as string[]];
      let at = this.at;
      while (!isLast) {
        const start = afterSpace(text, at);
        const end = afterValue(text, start) ?? text.length;
        const after = afterSpace(text, end);
        if (after >= text.length) break;
        isLast = text[after] === ']';
        this.isBroken ||= !isLast && text[after] !== ',';
        items.push(text.slice(start, end));
        at = isLast ? after : after + 1;
      }
      this.isBroken ||= items.length > 0 && !isJson(`[${text.slice(this.at, isLast ? at : at - 1)}]`);
      if (this.isBroken) return;
      [this.text, this.at] = [text.slice(at), 0];
      yield items;
      this.isBroken = !isLast && !(await this.readMore());
      if (this.isBroken) return;
    }
  }

  /** The whole document, with these items in place of the list's own. Undefined if it is not valid JSON. */
  async documentWith(items: readonly string[]): Promise<string | undefined> {
    if (this.isBroken) return undefined;
    while (await this.readMore());
    const document = this.before + items.join(',') + this.text;
    return isJson(document) ? document : undefined;
  }

  /** Doubles the text, so that a long value is not scanned again for each chunk. False at the end. */
  private async readMore(): Promise<boolean> {
    const { length } = this.text;
    for (let next; this.text.length <= 2 * length && !(next = await this.chunks.next()).done;) this.text += next.value;
    return this.text.length > length;
  }

  /** Passes white space, and gives the character after it. */
  private async next(): Promise<string | undefined> {
    while ((this.at = afterSpace(this.text, this.at)) >= this.text.length && (await this.readMore()));
    return this.text[this.at];
  }

  private async skip(character: string): Promise<boolean> {
    const isThere = (await this.next()) === character;
    if (isThere) this.at++;
    return isThere;
  }

  private async value(): Promise<string> {
    await this.next();
    let end: number | undefined;
    while ((end = afterValue(this.text, this.at)) === undefined && (await this.readMore()));
    return this.text.slice(this.at, (this.at = end ?? this.text.length));
  }

  /** Moves to the value of the first member of this name, or to the item of this index. */
  private async enter(key: string): Promise<boolean> {
    const isObject = await this.skip('{');
    if (!isObject && !(/^\d+$/.test(key) && (await this.skip('[')))) return false;
    for (let index = 0; !/^[\]}]?$/.test((await this.next()) ?? ''); index++) {
      const name = isObject ? await this.value() : `"${index}"`;
      if (!isJson(name) || (isObject && !(await this.skip(':')))) return false;
      if (JSON.parse(name) === key) return true;
      await this.value();
      if (!(await this.skip(','))) return false;
    }
    return false;
  }
}
