import type { ConnectionFields } from '../../store/connections.repository';
import { isContainer, jsonEquals, toPointer, valueAt } from '../json-pointer';
import { inConnection } from './connection-view';

const isObject = (value: unknown): value is Record<string, unknown> => isContainer(value) && !Array.isArray(value);

/** A list counts as one field. */
function differences(before: unknown, after: unknown, path: readonly string[] = []): string[] {
  if (!isObject(before) || !isObject(after)) return jsonEquals(before, after) ? [] : [toPointer(path)];
  return Object.keys({ ...before, ...after }).flatMap((key) =>
    differences(valueAt(before, [key]), valueAt(after, [key]), [...path, key]),
  );
}

type Editable = Partial<Pick<ConnectionFields, 'name' | 'monitor' | 'configuration'>>;

/** Pointers to the fields of a connection that an edit changes, for the audit trail. */
export function editedFields(before: Editable, after: Editable, touchedSecrets: readonly string[]): string[] {
  const editable = ({ name, monitor, configuration }: Editable): Editable => ({ name, monitor, configuration });
  return [...new Set([...differences(editable(before), editable(after)), ...touchedSecrets.map(inConnection)])].sort();
}
