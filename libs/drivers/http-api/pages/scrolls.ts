// A scroll keeps one token, and the server moves on at each request. So a request that is sent twice loses a page.
import { DriverError } from 'datalake-connector/driver-sdk';
import { LRUCache } from 'lru-cache';
import type { Position } from './page';

const keyOf = ({ read, page }: Position): string => `${read}/${page}`;

/** The positions that a table has given out in this process, and has not yet asked for. */
export class UnusedPositions {
  private readonly keys = new LRUCache<string, true>({ maxSize: 1000, sizeCalculation: () => 1 });

  add(position: Position): void {
    this.keys.set(keyOf(position), true);
  }

  /** False if the request may have been sent before, here or by another replica. */
  take(position: Position): boolean {
    return this.keys.delete(keyOf(position));
  }
}

export const lostAnswer = (name: string): DriverError =>
  new DriverError(
    'backend-error',
    `The answer for ${name} was lost, and the API's scroll may have moved past it. Start from the first page.`,
  );

export const spentToken = (name: string): DriverError =>
  new DriverError('expired', `The API's scroll has moved past ${name}. Start from the first page.`, { local: true });
