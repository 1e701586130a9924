import type { Change } from '../../store/changes.repository';
import type { OutboxEntry } from '../../store/outbox.repository';
import { connectionPath } from '../auth/scopes';

export const CHANGE_FEED = 'change-feed';

/** A CloudEvent 1.0. DNAstack does not publish the body that Publisher's topic takes, so this shape is ours. */
export function changeMessage(connectionId: string, change: Change): OutboxEntry {
  const event = {
    specversion: '1.0',
    id: `${connectionId}:${change.position}`,
    source: connectionPath(connectionId),
    type: `datalake-connector.${change.type}`,
    subject: change.subject,
    time: change.timestamp,
    datacontenttype: 'application/json',
    data: { connectionId, ...change },
  };
  return { destination: CHANGE_FEED, stream: connectionId, position: change.position, message: JSON.stringify(event) };
}
