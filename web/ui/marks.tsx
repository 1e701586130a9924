import { Unplug } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { serviceUrl } from '../api/client';
import { formatTime } from './format';

export type Tone = 'good' | 'warn' | 'bad' | 'info' | 'plain';

export function Badge({ tone = 'plain', children }: { tone?: Tone; children: ReactNode }) {
  return <span className={`badge ${tone}`}>{children}</span>;
}

export function Time({ at }: { at: string }) {
  return (
    <time dateTime={at} title={at}>
      {formatTime(at)}
    </time>
  );
}

/** The URL is built here, since the one that the API gives is on the public URL. */
export function TypeIcon({ type }: { type?: string }) {
  const [missing, setMissing] = useState(false);
  return (
    <span className="type-icon">
      {type === undefined || missing ? (
        <Unplug />
      ) : (
        <img
          src={serviceUrl(`connection-types/${encodeURIComponent(type)}/icon.svg`)}
          alt=""
          onError={() => setMissing(true)}
        />
      )}
    </span>
  );
}
