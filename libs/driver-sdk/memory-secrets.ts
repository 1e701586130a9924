import type { RotatingSecrets } from './driver';

/** Rotated secrets of a configuration that is not saved. */
export class MemorySecrets implements RotatingSecrets {
  readonly rotated = new Map<string, string>();

  read(pointer: string): Promise<unknown> {
    return Promise.resolve(this.rotated.get(pointer));
  }

  rotate(pointer: string, _used: string, next: string): Promise<void> {
    this.rotated.set(pointer, next);
    return Promise.resolve();
  }
}
