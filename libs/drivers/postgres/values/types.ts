/** The OIDs that are the same on every server. */
export const Oid = {
  bool: 16,
  bytea: 17,
  int8: 20,
  int2: 21,
  int4: 23,
  text: 25,
  oid: 26,
  json: 114,
  float4: 700,
  float8: 701,
  bpchar: 1042,
  varchar: 1043,
  date: 1082,
  time: 1083,
  timestamp: 1114,
  timestamptz: 1184,
  interval: 1186,
  timetz: 1266,
  numeric: 1700,
  record: 2249,
  uuid: 2950,
  jsonb: 3802,
} as const;

/** How a type's text becomes JSON. `text` is any type that is shown as the server writes it. */
export type ScalarKind =
  | 'boolean'
  | 'integer'
  | 'float'
  | 'json'
  | 'bytes'
  | 'date'
  | 'time'
  | 'timestamp'
  | 'timestamptz'
  | 'interval'
  | 'text';

interface NamedType {
  readonly oid: number;
  /** Quoted and with its schema, for a cast. */
  readonly sqlName: string;
  /** What the data model calls it. */
  readonly format: string;
  /** The quoted schema in which an extension keeps the type, and so its operators. */
  readonly extensionSchema?: string;
  /** The server's `typmod`, which holds a declared precision. An array's is that of its elements. */
  readonly modifier?: number;
}

export interface ScalarType extends NamedType {
  readonly kind: ScalarKind;
}

export interface ArrayType extends NamedType {
  readonly kind: 'array';
  readonly element: PgType;
  readonly delimiter: string;
}

export interface CompositeType extends NamedType {
  readonly kind: 'composite';
  readonly attributes: readonly Attribute[];
}

/** A row whose attributes only its value can tell. */
export interface RecordType extends NamedType {
  readonly kind: 'record';
}

/** A domain is its base type here, as it is in the server's description of a result. */
export type PgType = ScalarType | ArrayType | CompositeType | RecordType;

export interface Attribute {
  readonly name: string;
  readonly type: PgType;
  readonly description?: string | null;
}

/** A `modifier` of -1 is none. */
export type TypeLookup = (oid: number, modifier?: number) => PgType;

const COMMON: readonly [keyof typeof Oid, ScalarKind, string][] = [
  ['bool', 'boolean', 'boolean'],
  ['int2', 'integer', 'smallint'],
  ['int4', 'integer', 'integer'],
  ['int8', 'text', 'bigint'],
  ['numeric', 'text', 'decimal'],
  ['float4', 'float', 'real'],
  ['float8', 'float', 'double'],
  ['text', 'text', 'text'],
  ['varchar', 'text', 'varchar'],
  ['bpchar', 'text', 'char'],
  ['uuid', 'text', 'uuid'],
  ['bytea', 'bytes', 'bytea'],
  ['json', 'json', 'json'],
  ['jsonb', 'json', 'jsonb'],
  ['date', 'date', 'date'],
  ['time', 'time', 'time'],
  ['timetz', 'time', 'time with time zone'],
  ['timestamp', 'timestamp', 'timestamp'],
  ['timestamptz', 'timestamptz', 'timestamp with time zone'],
  ['interval', 'interval', 'interval'],
];

/** The types that need no look-up. Every scalar type that is not among them is shown as text. */
export const COMMON_TYPES: ReadonlyMap<number, ScalarType> = new Map(
  COMMON.map(([name, kind, format]) => [Oid[name], { oid: Oid[name], kind, format, sqlName: `pg_catalog."${name}"` }]),
);

/** Whether its values can hold a row of no declared type. A declared type never does. */
export function isAnonymous(type: PgType): boolean {
  return type.kind === 'record' || (type.kind === 'array' && isAnonymous(type.element));
}
