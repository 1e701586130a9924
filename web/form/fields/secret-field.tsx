import { Lock, LogIn } from 'lucide-react';
import { Button } from '../../ui/button';
import { Badge } from '../../ui/marks';
import { isSavedSecret, Replacement, toPointer, valueAt } from '../draft';
import { kindOf, variantsOf } from '../schema';
import { PlainField } from './field';
import { type FieldProps, useForm } from './field-props';
import { Group } from './frame';
import { TextField } from './text-field';

/** A saved secret shows as set. Its value is never known here. */
export function SecretField(field: FieldProps) {
  const { schema, path, label, required, value, onChange } = field;
  const { root, base, logIn } = useForm();
  const saved = value instanceof Replacement ? value.saved : isSavedSecret(value) ? value : undefined;
  const given = value instanceof Replacement ? value.value : saved ? undefined : value;
  const give = (next: unknown): void => onChange(saved ? new Replacement(saved, next) : next);
  // In a list, the secret that was saved at this place may be another item's.
  const original = path.some((key) => typeof key === 'number') ? undefined : valueAt(base, path);
  const removed = value === undefined && isSavedSecret(original);
  const kept = saved !== undefined && given === undefined;

  const extras = (
    <>
      {kept && (
        <Badge tone="good">
          <Lock /> Set
        </Badge>
      )}
      {kept && !required && (
        <Button look="quiet" label={`Remove ${label}`} onClick={() => onChange(undefined)}>
          Remove
        </Button>
      )}
      {removed && (
        <Button look="quiet" label={`Keep ${label}`} onClick={() => onChange(original)}>
          Keep
        </Button>
      )}
    </>
  );
  const kinds = [schema, ...variantsOf(schema, root)].map((form) => kindOf(form, root));
  const editor = { ...field, value: given, onChange: give };

  if (kinds.includes('text')) {
    // Text that may also be an object is a JSON key file.
    const contentMediaType = schema.contentMediaType ?? (kinds.includes('object') ? 'application/json' : undefined);
    const placeholder = kept ? 'Saved. Type to replace it.' : removed ? 'Removed when you save.' : undefined;
    const shown = { ...schema, contentMediaType, default: undefined };
    const text = (
      <TextField {...editor} schema={shown} secret placeholder={placeholder} extras={extras} filled={kept} />
    );
    if (!schema['x-log-in']) return text;
    return (
      <div className="stack wide">
        {text}
        <div className="row">
          <Button icon={LogIn} onClick={() => logIn?.(toPointer(path))}>
            Log in with OAuth
          </Button>
        </div>
      </div>
    );
  }
  if (!saved && !removed) return <PlainField {...field} secret />;
  return (
    <Group field={{ ...field, schema: {} }}>
      <div className="row">{extras}</div>
      <PlainField {...editor} label={`New ${label.toLowerCase()}`} required={false} onRemove={undefined} secret />
    </Group>
  );
}
