import { Client, type ClientConfig } from 'pg';

class FailedClient extends Client {
  constructor(private readonly failure: unknown) {
    super();
  }

  override connect(): Promise<Client>;
  override connect(callback: (error: Error) => void): void;
  override connect(callback?: (error: Error) => void): Promise<Client> | void {
    if (!callback) return Promise.reject(this.failure as Error);
    setImmediate(callback, this.failure as Error);
  }
}

/**
 * `pg` reads the certificate files in a client's constructor, and its pool calls that from callbacks, where a throw ends
 * the process. This fails at `connect` instead.
 */
export const StoreClient = new Proxy(Client, {
  construct(_class, [config]: [ClientConfig]) {
    try {
      return new Client(config);
    } catch (error) {
      return new FailedClient(error);
    }
  },
});
