/** CAST by the standard's rules. `::` is left to PostgreSQL. */
import type { CastType } from './cast-types';
import { asDecimal } from './number-functions';
import { type Argument, FLOAT_TYPES, requireStable, reusing, scalar, Unsupported } from './rule';
import { joined, sql, type Sql } from './sql';
import type { Range, Tokens } from './tokens';

/** jsonb stands for JSON because only it can be compared and grouped. */
const RENAMED = new Map(Object.entries({ double: 'float8', tinyint: 'int2', varbinary: 'bytea', json: 'jsonb' }));
const EXACT_NUMBERS = new Set(['tinyint', 'smallint', 'int', 'integer', 'bigint', 'decimal', 'numeric']);
const SCALARS = new Set([...EXACT_NUMBERS, 'real', 'double', 'boolean', 'varchar', 'char', 'character', 'text']);

export class CastWriter {
  constructor(
    private readonly tokens: Tokens,
    private readonly copy: (range: Range) => Sql,
  ) {}

  write(value: Argument, type: CastType): Sql {
    if (type.kind === 'row') throw new Unsupported('to ROW(...) takes a ROW(...) of as many values');
    const target = this.nameOf(type);
    const word = type.kind === 'plain' ? this.tokens.word(type.range[0]) : '';
    const isJson = value.type === 'json' || value.type === 'jsonb';
    if (word === 'json' && !isJson && type.kind === 'plain' && type.range[1] === type.range[0] + 1) {
      return sql`pg_catalog.to_jsonb(${value}${value.type === 'unknown' ? '::text' : ''})`;
    }
    if (isJson && type.kind === 'array') return this.elementsOf(value, type.element);
    if (isJson && SCALARS.has(word)) return sql`CAST(${value} #>> '{}' AS ${target})`;
    if (type.kind === 'array' && this.changesElements(value, type.element)) {
      throw new Unsupported('cannot convert the elements of this array as the standard does; UNNEST it first');
    }
    if (!FLOAT_TYPES.includes(value.type) || !EXACT_NUMBERS.has(word)) return sql`CAST(${value} AS ${target})`;
    // As a double, the real 0.35 would be 0.349999994.
    if (word === 'decimal' || word === 'numeric') return sql`CAST(${value}::text::numeric AS ${target})`;
    // A decimal's halves go away from zero, and a double's to the even neighbour. From 2^52 on there are no halves.
    if (word !== 'bigint' || value.isVolatile) return sql`CAST(${asDecimal(value)} AS ${target})`;
    return reusing(
      [value],
      (x) => sql`CASE WHEN pg_catalog.abs(${x}) < ${2 ** 52} THEN ${asDecimal(x)}::int8 ELSE ${x}::int8 END`,
    );
  }

  /** Only a subquery can give names to a row's fields. */
  row(values: readonly Argument[], names: readonly number[]): Sql {
    requireStable(values);
    const columns = joined(
      names.map((name) => this.copy([name, name + 1])),
      ', ',
    );
    return scalar(sql`SELECT "named row" FROM (VALUES (${joined(values, ', ')})) AS "named row" (${columns})`);
  }

  private changesElements({ type = '' }: Argument, element: CastType): boolean {
    const from = type.replace(/\[\]$/, '');
    const to = element.kind === 'plain' ? this.tokens.word(element.range[0]) : '';
    return from.startsWith('json') !== to.startsWith('json') || (FLOAT_TYPES.includes(from) && EXACT_NUMBERS.has(to));
  }

  private elementsOf(document: Argument, type: CastType): Sql {
    if (type.kind !== 'plain') throw new Unsupported('takes JSON to an array of JSON or of scalars only');
    const element = this.write({ ...sql`(element.value)`, type: 'jsonb', isVolatile: false }, type);
    return reusing(
      [document],
      (array) => sql`CASE WHEN ${array}::jsonb <> 'null' THEN ARRAY(SELECT ${element}
        FROM pg_catalog.jsonb_array_elements(${array}::jsonb) AS element) END`,
    );
  }

  private nameOf(type: CastType): Sql {
    if (type.kind === 'row') throw new Unsupported('to an array of ROW(...) is not supported');
    if (type.kind === 'array') return sql`${this.nameOf(type.element)}[]`;
    const [from, to] = type.range;
    const renamed = to === from + 1 && RENAMED.get(this.tokens.word(from));
    return renamed ? sql`${renamed}` : this.copy(type.range);
  }
}
