import { isSavedSecret, Replacement, Typed } from '../draft';
import { fits, isSecret, kindOf } from '../schema';
import { type FieldProps, useForm } from './field-props';
import { ListField } from './list-field';
import { ObjectField } from './object-field';
import { SecretField } from './secret-field';
import { TextField } from './text-field';
import { UnionField } from './union-field';
import { ChoiceField, JsonField, NumberField } from './value-fields';

/** The editor for any value of any schema. */
export function Field(field: FieldProps) {
  const { root } = useForm();
  const { schema, value, secret } = field;
  const holdsSecret = isSavedSecret(value) || value instanceof Replacement || isSecret(schema, root);
  return holdsSecret && !secret ? <SecretField {...field} /> : <PlainField {...field} />;
}

export function PlainField(field: FieldProps) {
  const { root } = useForm();
  const { schema, value, required } = field;
  const kind = kindOf(schema, root);
  if (kind === 'union') return <UnionField {...field} />;
  if (kind === 'number' && value instanceof Typed) return <NumberField {...field} />;
  // A value saved under an older schema may have another shape.
  if (value instanceof Typed || (value !== undefined && !fits(schema, value, root))) return <JsonField {...field} />;

  switch (kind) {
    case 'constant':
      return required && value !== undefined && !field.onRemove ? null : (
        <ChoiceField {...field} schema={{ ...schema, enum: [schema.const ?? null] }} />
      );
    case 'choice':
    case 'boolean':
      return <ChoiceField {...field} />;
    case 'text':
      return <TextField {...field} />;
    case 'number':
      return <NumberField {...field} />;
    case 'object':
      return <ObjectField {...field} />;
    case 'list':
      return <ListField {...field} />;
    case 'json':
      return <JsonField {...field} />;
  }
}
