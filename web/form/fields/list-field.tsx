import { Plus } from 'lucide-react';
import { Button } from '../../ui/button';
import { isList } from '../draft';
import { blankOf, resolve } from '../schema';
import { Field } from './field';
import { type FieldProps, useForm } from './field-props';
import { Group } from './frame';

export function ListField(field: FieldProps) {
  const { schema, path, label, required, secret, value, onChange } = field;
  const { root } = useForm();
  const itemSchema = resolve(schema.items, root);
  const items = [value, schema.default].find(isList) ?? [];
  // Leaving a list out would bring its default back.
  const change = (next: readonly unknown[]): void =>
    onChange(next.length > 0 || required || schema.default !== undefined ? next : undefined);

  return (
    <Group field={field}>
      {items.length > 0 && (
        <div className="fields">
          {items.map((item, index) => (
            <Field
              key={index}
              schema={itemSchema}
              path={[...path, index]}
              label={`${itemSchema.title ?? label} ${index + 1}`}
              required
              secret={secret}
              value={item}
              onChange={(next) => change(items.with(index, next))}
              onRemove={() => change(items.toSpliced(index, 1))}
            />
          ))}
        </div>
      )}
      <Button icon={Plus} label={`Add to ${label}`} onClick={() => change([...items, blankOf(itemSchema, root)])}>
        Add
      </Button>
    </Group>
  );
}
