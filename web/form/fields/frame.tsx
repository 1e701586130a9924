// The frames mark their place with data-pointer, and what keeps them from being sent with data-problem.
import { Trash2 } from 'lucide-react';
import { type ReactNode, useId } from 'react';
import { Button } from '../../ui/button';
import { toPointer } from '../draft';
import { type FieldProps, useForm } from './field-props';

export interface ControlProps {
  readonly id: string;
  readonly 'aria-describedby': string;
  readonly 'aria-invalid': boolean;
  readonly 'aria-required': boolean;
}

/** Descriptions mark code with backticks. */
export function Help({ id, text }: { id?: string; text?: string }) {
  if (!text) return null;
  return (
    <p className="help" id={id}>
      {text.split('`').map((part, index) => (index % 2 === 1 ? <code key={index}>{part}</code> : part))}
    </p>
  );
}

/** The service names a field by its path; beside the field, its label reads better. */
function useMessage({ path, label }: Pick<FieldProps, 'path' | 'label'>): string {
  const name = `${path.join('.')} `;
  return useForm()
    .problems.filter(({ pointer }) => pointer === toPointer(path))
    .map(({ detail }) => (detail.startsWith(name) ? `${label} ${detail.slice(name.length)}` : detail))
    .join(' ');
}

function Message({ id, text }: { id?: string; text: string }) {
  return (
    text && (
      <p className="field-error" id={id}>
        {text}
      </p>
    )
  );
}

function RemoveButton({ label, onRemove }: FieldProps) {
  return onRemove && <Button look="quiet" icon={Trash2} label={`Remove ${label}`} onClick={onRemove} />;
}

interface FrameProps {
  readonly field: FieldProps;
  readonly problem?: string;
  /** Beside the label. */
  readonly extras?: ReactNode;
  readonly wide?: boolean;
  readonly children: (control: ControlProps) => ReactNode;
}

/** The label, help and error around one control. */
export function Frame({ field, problem, extras, wide, children }: FrameProps) {
  const { schema, path, label, required, value, filled } = field;
  const id = useId();
  const message = useMessage(field);
  const missing = required && !filled && value === undefined ? `${label} is required.` : undefined;
  return (
    <div className={wide ? 'field wide' : 'field'} data-pointer={toPointer(path)} data-problem={problem ?? missing}>
      <div className="field-head">
        <label htmlFor={id}>{label}</label>
        {!required && schema.default === undefined && <span className="optional">Optional</span>}
        <span className="field-extras">
          {extras}
          <RemoveButton {...field} />
        </span>
      </div>
      {children({
        id,
        'aria-describedby': `${id}-error ${id}-help`,
        'aria-invalid': message !== '',
        'aria-required': required,
      })}
      <Message id={`${id}-error`} text={message} />
      <Help id={`${id}-help`} text={schema.description} />
    </div>
  );
}

/** The same around several controls. */
export function Group({ field, problem, children }: { field: FieldProps; problem?: string; children: ReactNode }) {
  const id = useId();
  const message = useMessage(field);
  return (
    <div
      className="group"
      role="group"
      aria-labelledby={id}
      tabIndex={-1}
      data-pointer={toPointer(field.path)}
      data-problem={problem}
      data-invalid={message !== ''}
    >
      <div>
        <div className="field-head">
          <span className="label" id={id}>
            {field.label}
          </span>
          {!field.required && <span className="optional">Optional</span>}
          <span className="field-extras">
            <RemoveButton {...field} />
          </span>
        </div>
        <Help text={field.schema.description} />
        <Message text={message} />
      </div>
      {children}
    </div>
  );
}
