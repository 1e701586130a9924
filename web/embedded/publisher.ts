// Publisher's embedding protocol, as DNAstack's example connector uses it.
import type { Connection } from '../api/types';
import { member } from '../form/draft';

const STEP = { close: false, back: false, done: true };

/** The page around the form. Nothing is sent to it or used from it until `origin` is known to be allowed. */
export class Publisher {
  readonly origin = new URLSearchParams(location.search).get('frontend')?.replace(/\/$/, '') ?? '';
  private id?: string;
  private readonly listeners = new Set<() => void>();

  /** Listens at once: the parent sends the id as soon as the frame has loaded, and may not send it again. */
  constructor() {
    addEventListener('message', ({ origin, source, data }) => {
      const id = member(data, 'id');
      if (origin !== this.origin || source !== parent || typeof id !== 'string' || id === '') return;
      this.id = id;
      for (const listener of this.listeners) listener();
    });
  }

  readonly idToEdit = (): string | undefined => this.id;

  readonly subscribe = (listener: () => void): (() => void) => {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  };

  readonly cancel = (): void => this.send({ close: true });

  readonly back = (): void => this.send({ close: false, back: true, done: false });

  /** `datasource` is the service's answer, which never holds a secret. */
  created(datasource: Connection, createCollection: boolean): void {
    this.send({ ...STEP, datasource, 'create-connector-success': true, 'create-collection': createCollection });
  }

  edited(): void {
    this.send({ ...STEP, 'edit-connector-success': true, 'create-collection': false });
  }

  private send(message: object): void {
    parent.postMessage(message, this.origin);
  }
}
