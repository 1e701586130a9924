import { DriverError } from '../errors';

/** Steps through a type that an engine has written as text, such as `array<struct<a: int>>`. */
export class TypeText {
  private rest: string;

  constructor(private readonly text: string) {
    this.rest = text;
  }

  /** Takes what the pattern, which must begin with `^`, matches next. Gives its first group, or the whole match. */
  take(pattern: RegExp): string | undefined {
    this.rest = this.rest.trimStart();
    const match = pattern.exec(this.rest);
    if (match) this.rest = this.rest.slice(match[0].length);
    return match?.[1] ?? match?.[0];
  }

  need(pattern: RegExp): string {
    const taken = this.take(pattern);
    if (taken === undefined) throw new DriverError('backend-error', `The type ${this.text} is not understood.`);
    return taken;
  }

  /** Items parted by commas, up to and with the `end`. */
  list<Item>(item: () => Item, end: RegExp): Item[] {
    const items: Item[] = [];
    while (this.take(end) === undefined) {
      if (items.length > 0) this.need(/^,/);
      items.push(item());
    }
    return items;
  }
}
