import { DriverError, z } from 'datalake-connector/driver-sdk';
import {
  type Field,
  isoInterval,
  type LogicalType,
  namedType,
  scalar,
  TypeText,
} from 'datalake-connector/driver-sdk/warehouse';

/** A type's argument: a length or precision, or a type that a row may have given a name. */
type Argument = number | { readonly name?: string; readonly type: LogicalType };

const readInterval = (text: string): string | undefined => isoInterval(text, { oneSign: true });

function typeOf(rawType: string, args: readonly Argument[]): LogicalType {
  const format = rawType.toLowerCase();
  const members = args.filter((argument) => typeof argument !== 'number');
  const [first, second] = members;
  const [precision, scale] = args.filter((argument) => typeof argument === 'number');
  if (format === 'row') {
    return {
      kind: 'row',
      fields: members.map(({ name, type }, index): Field => ({ name: name ?? `field${index}`, type })),
    };
  }
  if (format === 'map' && first && second) return { kind: 'map', key: first.type, value: second.type };
  if ((format === 'array' || format === 'multiset') && first) return { kind: 'array', element: first.type };
  if (format.startsWith('interval')) return scalar('interval', { format, fromWire: readInterval });
  return namedType(format, precision, scale);
}

/** A result column's `typeSignature`. */
export const typeSignature: z.ZodType<LogicalType> = z.lazy(() => {
  const named = z.object({ fieldName: z.object({ name: z.string() }).nullish(), typeSignature });
  const value = z.union([
    z.string().transform(Number),
    named.transform((field) => ({ name: field.fieldName?.name, type: field.typeSignature })),
    typeSignature.transform((type) => ({ type })),
  ]);
  return z.object({ rawType: z.string(), arguments: z.array(z.object({ value })).default([]) }).transform((signature) =>
    typeOf(
      signature.rawType,
      signature.arguments.map((argument) => argument.value),
    ),
  );
});

const UNIT = String.raw`(?:year|month|day|hour|minute|second)\b(?:\([\d, ]+\))?`;
const INTERVAL = new RegExp(`^interval ${UNIT}(?: to ${UNIT})?`, 'i');
/** A field's bare name, and not the first word of a type. */
const FIELD_NAME = new RegExp(String.raw`^([^\s(),]+) (?!with time zone|${UNIT})`);

function readType(text: TypeText): LogicalType {
  const interval = text.take(INTERVAL);
  if (interval) return typeOf(interval.replace(/\(.*?\)/g, ''), []);
  const name = text.need(/^\w+/);
  const args = text.take(/^\(/) ? text.list(() => readArgument(text, name === 'row'), /^\)/) : [];
  return typeOf(text.take(/^with time zone/) ? `${name} with time zone` : name, args);
}

function readArgument(text: TypeText, isField: boolean): Argument {
  const digits = isField ? undefined : text.take(/^\d+/);
  if (digits) return Number(digits);
  const quoted = isField ? text.take(/^"((?:[^"]|"")*)"/)?.replaceAll('""', '"') : undefined;
  const name = quoted ?? (isField ? text.take(FIELD_NAME) : undefined);
  return { name, type: readType(text) };
}

/** A `data_type` of the information schema. Some versions leave odd field names unquoted, which cannot be read. */
export function parseType(dataType: string): LogicalType {
  try {
    return readType(new TypeText(dataType));
  } catch (error) {
    if (!(error instanceof DriverError)) throw error;
    return scalar('json', { format: dataType.replace(/\(.*/s, '') });
  }
}
