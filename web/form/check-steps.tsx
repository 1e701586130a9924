import { CircleCheck, CircleDashed, CircleX } from 'lucide-react';
import type { Check } from '../api/types';
import { humanize } from '../ui/format';

const STATES = {
  passed: { icon: CircleCheck, tone: 'good' },
  failed: { icon: CircleX, tone: 'bad' },
  skipped: { icon: CircleDashed, tone: 'plain' },
};

/** A step's message includes its warnings. */
export function CheckSteps({ check: { success, steps, warnings }, note }: { check: Check; note?: string }) {
  const firstFailure = steps.findIndex((step) => !step.success);
  const verdict = warnings?.length ? 'The connection works, with a warning' : 'The connection works';
  return (
    <div className="check" role="status">
      <strong>{success ? verdict : 'The connection does not work'}</strong>
      {note && <p className="help">{note}</p>}
      <ol>
        {steps.map((step, index) => {
          const state = step.success ? 'passed' : index === firstFailure ? 'failed' : 'skipped';
          const { icon: Icon, tone } = STATES[state];
          return (
            <li key={step.name} className={tone}>
              <Icon role="img" aria-label={state} />
              <b>{humanize(step.name)}</b> <span>{step.message}</span>
            </li>
          );
        })}
      </ol>
    </div>
  );
}
