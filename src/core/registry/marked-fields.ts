import type { z } from 'datalake-connector/driver-sdk';
import { ARRAY_INDEX, isContainer, type Path, toPath, toPointer, valueAt } from '../json-pointer';

export type JsonSchema = z.core.JSONSchema.JSONSchema;

/**
 * The fields that a JSON Schema marks with a keyword, such as `writeOnly`. A field counts when any branch of a union
 * marks it, so no edit can turn a secret into a plain field.
 */
export class MarkedFields {
  constructor(
    private readonly root: JsonSchema,
    private readonly keyword: string,
  ) {}

  /** The path of the marked field that `path` is or lies within. */
  enclosing(path: Path): Path | undefined {
    let schemas = this.branches(this.root);
    for (const [index, key] of path.entries()) {
      schemas = this.below(schemas, key);
      if (this.isMarked(schemas)) return path.slice(0, index + 1);
    }
    return undefined;
  }

  /** The marked values in a document, by pointer. */
  valuesIn(document: unknown): Record<string, unknown> {
    const visit = (value: unknown, schemas: JsonSchema[], path: Path): [string, unknown][] => {
      if (value === undefined || schemas.length === 0) return [];
      if (this.isMarked(schemas)) return [[toPointer(path), value]];
      if (!isContainer(value)) return [];
      return Object.entries(value).flatMap(([key, member]) => visit(member, this.below(schemas, key), [...path, key]));
    };
    return Object.fromEntries(visit(document, this.branches(this.root), []));
  }

  /** A list of secrets is one secret: taking out single items would shift the rest. */
  private isMarked(schemas: JsonSchema[]): boolean {
    const items = schemas.flatMap(({ items, prefixItems }) => [items, prefixItems].flat());
    return [...schemas, ...items.flatMap((item) => this.branches(item))].some(
      (schema) => schema[this.keyword] === true,
    );
  }

  private below(schemas: JsonSchema[], key: string): JsonSchema[] {
    return schemas.flatMap((schema) => {
      const item = ARRAY_INDEX.test(key) ? (valueAt(schema, ['prefixItems', key]) ?? schema.items) : undefined;
      const byPattern = Object.entries(schema.patternProperties ?? {}).filter(([pattern]) =>
        new RegExp(pattern).test(key),
      );
      const own = valueAt(schema, ['properties', key]) ?? item ?? schema.additionalProperties;
      return [own, ...byPattern.map(([, matching]) => matching)].flatMap((node) => this.branches(node));
    });
  }

  private branches(node: unknown): JsonSchema[] {
    if (!isContainer(node)) return [];
    const schema = node as JsonSchema;
    const referenced = schema.$ref === undefined ? [] : [valueAt(this.root, toPath(schema.$ref))];
    const others = [...referenced, ...(schema.anyOf ?? []), ...(schema.oneOf ?? []), ...(schema.allOf ?? [])];
    return [schema, ...others.flatMap((other) => this.branches(other))];
  }
}
