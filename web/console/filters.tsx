// Filters live in the URL, so a filtered view can be shared.
import { RotateCw } from 'lucide-react';
import { type ReactNode, useId } from 'react';
import { Button } from '../ui/button';
import { LazyInput } from '../ui/lazy-input';
import { href, navigate, useLocation } from './location';

function useFilter(name: string): [string, (value: string) => void] {
  const { path, query } = useLocation();
  return [query[name] ?? '', (value) => navigate(href(path, { ...query, [name]: value }), { replace: true })];
}

function Labelled({ label, children }: { label: string; children: (id: string) => ReactNode }) {
  const id = useId();
  return (
    <div className="field">
      <label htmlFor={id}>{label}</label>
      {children(id)}
    </div>
  );
}

interface FilterProps {
  readonly name: string;
  readonly label: string;
}

export function ChoiceFilter({
  name,
  label,
  choices,
}: FilterProps & { choices: readonly (readonly [value: string, label: string])[] }) {
  const [value, setValue] = useFilter(name);
  const isListed = value === '' || choices.some(([choice]) => choice === value);
  return (
    <Labelled label={label}>
      {(id) => (
        <select id={id} value={value} onChange={({ target }) => setValue(target.value)}>
          <option value="">All</option>
          {!isListed && <option>{value}</option>}
          {choices.map(([choice, text]) => (
            <option key={choice} value={choice}>
              {text}
            </option>
          ))}
        </select>
      )}
    </Labelled>
  );
}

export function TextFilter({ name, label }: FilterProps) {
  const [value, setValue] = useFilter(name);
  return (
    <Labelled label={label}>
      {(id) => <LazyInput id={id} placeholder="Exact name" value={value} onApply={setValue} />}
    </Labelled>
  );
}

function localTime(instant: string): string {
  const date = new Date(instant);
  if (Number.isNaN(date.getTime())) return '';
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}

/** Typed in local time, and kept in UTC. */
export function TimeFilter({ name, label }: FilterProps) {
  const [value, setValue] = useFilter(name);
  return (
    <Labelled label={label}>
      {(id) => (
        <input
          id={id}
          type="datetime-local"
          max="9999-12-30T23:59"
          defaultValue={localTime(value)}
          ref={(input) => {
            // Not a controlled input: that would wipe a date that is half typed.
            if (input && input !== document.activeElement) input.value = localTime(value);
          }}
          onChange={({ target }) => setValue(target.value && new Date(target.value).toISOString())}
        />
      )}
    </Labelled>
  );
}

export function FilterBar({
  busy,
  onRefresh,
  children,
}: {
  busy: boolean;
  onRefresh: () => unknown;
  children: ReactNode;
}) {
  const { path, query } = useLocation();
  return (
    <search className="filters">
      {children}
      <div className="row">
        <Button icon={RotateCw} busy={busy} onClick={() => void onRefresh()}>
          Refresh
        </Button>
        {Object.keys(query).length > 0 && (
          <Button look="quiet" onClick={() => navigate(href(path), { replace: true })}>
            Clear filters
          </Button>
        )}
      </div>
    </search>
  );
}
