import { createHash } from 'node:crypto';

/** Choices that follow from a seed alone. */
export class Dice {
  private bytes = Buffer.alloc(0);
  private blocks = 0;

  constructor(private readonly seed: number) {}

  below(limit: number): number {
    if (this.bytes.length === 0) this.bytes = createHash('sha512').update(`${this.seed} ${this.blocks++}`).digest();
    const value = this.bytes.readUInt32LE();
    this.bytes = this.bytes.subarray(4);
    return value % limit;
  }

  chance(percent: number): boolean {
    return this.below(100) < percent;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.below(items.length)];
  }

  /** From none up to `most`. */
  several<Item>(most: number, make: () => Item): Item[] {
    return Array.from({ length: this.below(most + 1) }, make);
  }
}
