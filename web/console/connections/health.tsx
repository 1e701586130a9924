import { Check, X } from 'lucide-react';
import { connectionPath } from '../../api/client';
import { useConnectionTypes, useGet } from '../../api/queries';
import type { Call, Health } from '../../api/types';
import { formatDuration, formatTime, humanize } from '../../ui/format';
import { Badge } from '../../ui/marks';
import { useMay } from '../session';

const REFRESH_MS = 15_000;
const RECENT_CALLS = 5;
const STATUSES = { UP: ['good', 'Up'], INTERMITTENT: ['warn', 'Intermittent'], DOWN: ['bad', 'Down'] } as const;

export const healthPath = (id: string): string => `${connectionPath(id)}/health`;

export function useHealth(id: string) {
  return useGet<Health>(healthPath(id), { enabled: useMay()('connection:read'), refetchInterval: REFRESH_MS });
}

/** The type's id stands in for a token that may not read types. */
export function useTypeName(type: string | undefined): string | undefined {
  return useConnectionTypes(useMay()('connection-type:read')).data?.find(({ id }) => id === type)?.name ?? type;
}

export function HealthBadge({ id }: { id: string }) {
  const { data, isError, isLoading } = useHealth(id);
  if (isLoading) return <Badge>Checking…</Badge>;
  if (isError || !data) return <Badge>Health unknown</Badge>;
  const [tone, label] = STATUSES[data.status];
  return (
    <Badge tone={tone}>
      <span className="dot" />
      {label}
    </Badge>
  );
}

function CallMark({ call: { success, purpose, durationMs, timestamp } }: { call: Call }) {
  const label = `${humanize(purpose)} ${success ? 'succeeded' : 'failed'} in ${formatDuration(durationMs)}, ${formatTime(timestamp)}`;
  return (
    <span className={`call-mark ${success ? 'good' : 'bad'}`} role="img" aria-label={label} title={label}>
      {success ? <Check /> : <X />}
    </span>
  );
}

/** The newest is on the right. */
export function RecentCallMarks({ calls }: { calls: readonly Call[] }) {
  return (
    <span className="call-marks" role="group" aria-label="Last five calls">
      {Array.from({ length: RECENT_CALLS }, (_slot, index) => {
        const call = calls[RECENT_CALLS - 1 - index];
        return call ? <CallMark key={index} call={call} /> : <span key={index} className="call-mark" />;
      })}
    </span>
  );
}
