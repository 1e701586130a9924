import type { Dialect } from './dialect';
import type { Engine, TableName } from './engine';

type Scoped = Pick<Engine, 'dialect' | 'scope'>;

export const folded = ({ isCaseSensitive }: Dialect, name: string): string =>
  isCaseSensitive ? name : name.toLowerCase();

/** It describes every schema, and on some engines other users' queries too. */
export const isInformationSchema = (name: string): boolean => name.toLowerCase() === 'information_schema';

export function holdsSchema({ dialect, scope }: Scoped, schema: string): boolean {
  if (isInformationSchema(schema)) return false;
  return scope.schemas?.some((named) => folded(dialect, named) === folded(dialect, schema)) ?? true;
}

/** The table or function that a name of two or three parts stands for, if the connection may use it. */
export function withinScope(engine: Scoped, parts: readonly string[]): TableName | undefined {
  const { dialect, scope } = engine;
  const [name, schema, ...above] = parts.map((part) => folded(dialect, part)).reverse();
  if (!name || !schema || !holdsSchema(engine, schema)) return undefined;
  // A project within a domain has a dot in its name.
  const isInCatalog = above.length === 0 || above.reverse().join('.') === folded(dialect, scope.catalog);
  return isInCatalog && (above.length < 2 || dialect.lexicon.splitsQuotedNames) ? { schema, name } : undefined;
}
