import { createHash } from 'node:crypto';
import { z } from 'zod';
import { tableChanged } from '../database/short-state';
import type { Call } from '../driver';
import type { RowPage, TableReadRequest } from '../tables';
import { shownText } from '../values/row-encoder';
import type { Field } from '../values/types';
import { ResultCursor } from './cursor';
import type { Statement } from './dialect';
import type { Engine, Table } from './engine';
import type { Run } from './run';
import { selectStatement } from './select';

/** The table's shape, and the key of the last row that was served. */
const keyedState = z.object({ shape: z.string(), after: z.array(z.string()) });

/** A digest of all that must stay the same for pages to belong together. A comment may change. */
function shapeOf(fields: readonly Field[], key: readonly Field[]): string {
  const shape = [fields, key].map((list) => list.map(({ name, type, declaredType }) => [name, type, declaredType]));
  return createHash('sha256').update(JSON.stringify(shape)).digest('base64url').slice(0, 16);
}

/** One page of a table in the order of its key. Nothing is held between pages, so any process can read the next. */
export async function readByKey(
  engine: Engine,
  table: Table,
  fields: readonly Field[],
  request: TableReadRequest,
  start: (statement: Statement) => Run,
  call: Call,
): Promise<RowPage> {
  const { key = [] } = table;
  const [shape, state] = [shapeOf(fields, key), keyedState.optional().parse(request.state)];
  if (state && state.shape !== shape) throw tableChanged(request.table);

  const fetched = [...new Set([...fields, ...key])];
  // One row more than the page holds tells whether another page follows.
  const limit = Math.min(request.maxRows + 1, request.limit ?? Infinity);
  const statement = selectStatement(engine, table, fetched, { ...request, limit, key, after: state?.after });
  const result = new ResultCursor(start(statement), fields, fetched.length - fields.length);
  const { cursor, ...page } = await result.next(request, call);
  if (!cursor) return page;

  await cursor.close();
  const after = key.map((field) => {
    const value = (result.lastRow as unknown[])[fetched.indexOf(field)];
    if ('format' in field.type) return shownText(field.type, value);
    throw new TypeError('A key must be of scalar columns.');
  });
  return { ...page, next: { shape, after } };
}
