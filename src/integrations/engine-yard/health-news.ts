import type { Health } from '../../core/health/health.service';
import type { Message } from './shapes';

type Status = Health['status'];

/** A backend that flaps must not fill inboxes. News of the same kind waits this long, and goes if it still holds. */
const QUIET_MS = 15 * 60_000;

export interface ConnectionHealth {
  readonly id: string;
  readonly name: string;
  /** Undefined before its first call. */
  readonly status?: Status;
}

interface Told {
  readonly status: Status;
  /** When each status was last news. */
  readonly atMs: Partial<Record<Status, number>>;
}

export interface Announcement {
  readonly status: Message;
  readonly connections: Readonly<Record<string, Told>>;
}

export interface News {
  readonly announced: Announcement;
  readonly messages: readonly Message[];
  /** Some news is being held back. */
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
function changeMessage(name: string, status: Status): Message {
  return {
    message_type: status === 'DOWN' ? 'alert' : 'notification',
    subject: `The connection "${name}" is ${WORDS[status]}${status === 'UP' ? ' again' : ''}.`,
    body: status === 'UP' ? undefined : "Its call log in the connector's console says why.",
  };
}

/** What to tell an account, given what it was last told. A connection that starts well is no news. */
export function newsOf(
  connections: readonly ConnectionHealth[],
  before: Announcement | undefined,
  nowMs: number,
): News {
  const told: Record<string, Told> = {};
  const messages: Message[] = [];
  let isPending = false;
  for (const { id, name, status = 'UP' } of connections) {
    const last = before?.connections[id] ?? { status: 'UP', atMs: {} };
    told[id] = last;
    if (status === last.status) continue;
    if (nowMs - (last.atMs[status] ?? -Infinity) < QUIET_MS) {
      isPending = true;
      continue;
    }
    told[id] = { status, atMs: { ...last.atMs, [status]: nowMs } };
    messages.push(changeMessage(name, status));
  }
  return { announced: { status: statusMessage(connections), connections: told }, messages, isPending };
}
