import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Api } from '../support/api';
import { setField } from '../support/replicas';

/** Writers that create, patch, read from and delete connections until they are stopped, and note what was answered. */
export class WriteLoad {
  /** The request ids of answered requests, each of which must have one audit event. */
  readonly answered: string[] = [];
  /** How often each other outcome came: an error code, or `no answer`. */
  readonly failures: Record<string, number> = {};
  private readonly connections = new Map<string, { version: number; deletion?: 'asked' | 'answered' }>();
  private readonly writers: Promise<void>[];
  private isStopping = false;

  /** `folder` holds a.txt. */
  constructor(
    private readonly apis: Api[],
    private readonly folder: string,
    writers: number,
  ) {
    this.writers = Array.from({ length: writers }, async () => {
      for (let round = 0; !this.isStopping; round++) if (!(await this.liveOneLife(round % 2 === 0))) await sleep(250);
    });
  }

  async stop(): Promise<void> {
    this.isStopping = true;
    await Promise.all(this.writers);
  }

  /** Compares the store with the answers. A request that got none may have happened, but only whole. */
  async losses(api: Api): Promise<string[]> {
    const stored = new Map((await api.get('/connections')).body.map((one) => [one.id, one]));
    const events = (await api.pages(api.get('/audit?pageSize=10000'))).flatMap((page) => page.events);
    const tally = new Map();
    for (const { requestId, connectionId, action } of events)
      for (const key of [requestId, `${connectionId} ${action}`]) tally.set(key, (tally.get(key) ?? 0) + 1);

    const losses = this.answered.filter((id) => tally.get(id) !== 1).map((id) => `request ${id} has no single event`);
    for (const [id, { version, deletion }] of this.connections) {
      const found = stored.get(id);
      const [created, updated, deleted] = ['create', 'update', 'delete'].map(
        (verb) => tally.get(`${id} connection.${verb}`) ?? 0,
      );
      if (found ? deletion === 'answered' : version > 0 && !deletion)
        losses.push(`${id} is ${found ? 'back' : 'lost'}`);
      if (found && (Number(found.version) < version || found.name !== `v${found.version}`))
        losses.push(`${id} lost an edit`);
      if (created - deleted !== Number(Boolean(found)) || (found && created + updated !== Number(found.version)))
        losses.push(`${id} and its events disagree`);
    }
    return losses;
  }

  private async liveOneLife(deletes: boolean): Promise<boolean> {
    const id = randomUUID();
    const path = `/connections/${id}`;
    const state = { version: 0, deletion: undefined };
    this.connections.set(id, state);
    const connection = { id, type: 'filesystem', name: 'v1', configuration: { path: this.folder } };
    if (!(await this.ask('POST', '/connections', connection))) return false;
    for (state.version = 1; state.version < 4; state.version++) {
      if (!(await this.ask('POST', `${path}/blobs/access/https`, { id: 'a.txt' }))) return false;
      const rename = setField('/name', `v${state.version + 1}`);
      if (!(await this.ask('PATCH', path, rename, { 'if-match': String(state.version) }))) return false;
    }
    if (!deletes) return true;
    state.deletion = 'asked';
    if (await this.ask('DELETE', path)) state.deletion = 'answered';
    return true;
  }

  private async ask(method, path, json?, headers = {}): Promise<boolean> {
    const requestId = randomUUID();
    const api = this.apis[Math.floor(Math.random() * this.apis.length)];
    const failure = await api.send(method, path, { json, headers: { ...headers, 'x-request-id': requestId } }).then(
      ({ code }) => code,
      ({ message }) => (['fetch failed', 'terminated'].includes(message) ? 'no answer' : message),
    );
    if (failure) this.failures[failure] = (this.failures[failure] ?? 0) + 1;
    else this.answered.push(requestId);
    return !failure;
  }
}
