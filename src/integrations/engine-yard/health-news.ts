import { isDeepStrictEqual } from 'node:util';
import type { Health } from '../../core/health/health.service';
import type { Message } from './shapes';

type Status = Health['status'];

/** A backend that flaps must not fill inboxes. What exceeds these waits, and goes if it still holds. */
const WINDOW_MS = 15 * 60_000;
const IN_A_WINDOW = { statuses: 30, newsOfOneKind: 3, sameNewsOfOneConnection: 1 };

export interface ConnectionHealth {
  readonly id: string;
  readonly name: string;
  /** Undefined before its first call. */
  readonly status?: Status;
}

export interface Announcement {
  readonly status: Message;
  /** What the last news of each connection was. */
  readonly connections: Readonly<Record<string, Status>>;
  /** When things were last said, by what they were. */
  readonly saidAtMs: Readonly<Record<string, readonly number[]>>;
}

export interface News {
  readonly announced: Announcement;
  readonly messages: readonly Message[];
  /** Something is being held back. */
  readonly isPending: boolean;
}

const WORDS = { DOWN: 'down', INTERMITTENT: 'failing at times', UP: 'up', UNUSED: 'not used yet' };

function statusMessage(connections: readonly ConnectionHealth[]): Message {
  const counts = Object.entries(WORDS).flatMap(([wanted, word]) => {
    const { length } = connections.filter(({ status = 'UNUSED' }) => status === wanted);
    return length > 0 ? `${length} ${word}` : [];
  });
  if (counts.length === 0) return { message_type: 'status', subject: 'There are no connections.' };
  const lines = connections.map(({ name, status = 'UNUSED' as const }) => `${name}: ${WORDS[status]}`);
  return { message_type: 'status', subject: `Connections: ${counts.join(', ')}.`, body: lines.sort().join('\n') };
}

/** A backend's error can name hosts and quote data, so it stays in the console. */
function changeMessage(names: readonly string[], status: Status): Message {
  const who = names.length > 1 ? `${names.length} connections are` : `The connection "${names.join()}" is`;
  const advice = status === 'UP' ? [] : ["The call log in the connector's console says why."];
  return {
    message_type: status === 'DOWN' ? 'alert' : 'notification',
    subject: `${who} ${WORDS[status]}${status === 'UP' ? ' again' : ''}.`,
    body: [...names.toSorted(), ...advice].join('\n'),
  };
}

/** What to tell an account, given what it was last told. A connection that starts well is no news. */
export function newsOf(
  connections: readonly ConnectionHealth[],
  before: Announcement | undefined,
  nowMs: number,
): News {
  const recent = Object.entries(before?.saidAtMs ?? {}).map(
    ([what, times]) => [what, times.filter((at) => nowMs - at < WINDOW_MS)] as const,
  );
  const saidAtMs = Object.fromEntries(recent.filter(([, times]) => times.length > 0));
  const maySay = (what: string, most: number): boolean => (saidAtMs[what]?.length ?? 0) < most;
  const say = (what: string): void => void (saidAtMs[what] = [...(saidAtMs[what] ?? []), nowMs]);

  const told = Object.fromEntries(connections.map(({ id }) => [id, before?.connections[id] ?? 'UP']));
  const messages: Message[] = [];
  for (const kind of ['DOWN', 'INTERMITTENT', 'UP'] as const) {
    const changed = connections.filter(
      ({ id, status }) =>
        status === kind && told[id] !== kind && maySay(`${kind} ${id}`, IN_A_WINDOW.sameNewsOfOneConnection),
    );
    if (changed.length === 0 || !maySay(kind, IN_A_WINDOW.newsOfOneKind)) continue;
    say(kind);
    for (const { id } of changed) {
      say(`${kind} ${id}`);
      told[id] = kind;
    }
    messages.push(
      changeMessage(
        changed.map(({ name }) => name),
        kind,
      ),
    );
  }

  const present = statusMessage(connections);
  const isStatusNew = !isDeepStrictEqual(present, before?.status);
  const isStatusHeld = isStatusNew && !maySay('status', IN_A_WINDOW.statuses);
  if (isStatusNew && !isStatusHeld) say('status');
  return {
    announced: { status: isStatusHeld && before ? before.status : present, connections: told, saidAtMs },
    messages,
    isPending: isStatusHeld || connections.some(({ id, status = 'UP' }) => told[id] !== status),
  };
}
