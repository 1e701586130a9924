// JSON.parse rounds big numbers, moves a column named 2024 to the front and drops a repeated key. So tables are read
// from a syntax tree, and each value is shown in the text that the service sent.
import { findNodeAtLocation, type Node, type ParseError, parseTree } from 'jsonc-parser';
import type { Problem } from './problem';

export interface Column {
  readonly name: string;
  readonly type: string;
  readonly description?: string;
  readonly isNumeric: boolean;
}

/** `text` is JSON, except that a string loses its quotes outside a JSON column. */
export interface Cell {
  readonly kind: Node['type'];
  readonly text: string;
}

export interface Progress {
  readonly state: 'queued' | 'running';
  readonly percent?: number;
  readonly rowsRead?: number;
  readonly bytesRead?: number;
}

export interface TableText {
  readonly description?: string;
  readonly columns: readonly Column[];
  readonly rows: readonly (readonly Cell[])[];
  readonly warnings: readonly Problem[];
  readonly progress?: Progress;
}

interface ColumnSchema {
  readonly type?: string | string[];
  readonly format?: string;
  readonly description?: string;
  readonly items?: ColumnSchema;
}

function typeName({ type = 'any', format, items }: ColumnSchema): string {
  const plain = [type].flat().find((name) => name !== 'null') ?? 'null';
  return plain === 'array' && items?.format ? `${items.format}[]` : (format ?? plain);
}

function members(node: Node | undefined): [name: string, value: Node][] {
  return (node?.children ?? []).flatMap(({ children: [key, value] = [] }) =>
    key && value ? [[key.value as string, value]] : [],
  );
}

/** Reads a page of rows, or a table's description. */
export function readTableText(json: string): TableText {
  const errors: ParseError[] = [];
  const root = parseTree(json, errors, { disallowComments: true });
  if (!root || errors.length > 0) throw new Error('The answer was cut short or is not JSON.');
  const at = (...path: string[]): Node | undefined => findNodeAtLocation(root, path);
  const source = ({ offset, length }: Node): string => json.slice(offset, offset + length);

  const columns = members(at('dataModel', 'properties')).map(([name, node]): Column => {
    const schema = JSON.parse(source(node)) as ColumnSchema;
    const type = typeName(schema);
    const isNumeric = /^((tiny|small|big)int|integer|decimal|numeric|number|real|double( precision)?)$/.test(type);
    return { name, type, description: schema.description, isNumeric };
  });
  const cell = (node: Node | undefined, type: string): Cell => {
    if (!node) return { kind: 'null', text: 'null' };
    const isText = node.type === 'string' && !/^jsonb?$/.test(type);
    return { kind: node.type, text: isText ? (node.value as string) : source(node) };
  };
  const rows = (at('data')?.children ?? []).map((row) => {
    const values = new Map(members(row));
    return columns.map(({ name, type }) => cell(values.get(name), type));
  });
  const [warnings, progress] = [at('warnings'), at('progress')];
  return {
    description: at('description')?.value as string | undefined,
    columns,
    rows,
    warnings: warnings ? (JSON.parse(source(warnings)) as Problem[]) : [],
    progress: progress && (JSON.parse(source(progress)) as Progress),
  };
}
