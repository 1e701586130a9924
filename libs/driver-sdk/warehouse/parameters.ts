import { DriverError } from '../errors';
import { type ExactJson, ExactNumber } from '../json';
import type { Dialect, Parameter } from './dialect';
import { isoInstant } from './temporal';
import { type Field, formatOf, scalar, type ScalarType } from './types';
import { READERS } from './values';

export const invalidRequest = (message: string): DriverError =>
  new DriverError('invalid-request', message, { local: true });

const fitsBits = (bits: number, text: string): boolean => BigInt.asIntN(bits, BigInt(text)) === BigInt(text);

/** The fewest digits that hold a decimal's text. */
export function digitsOf(text: string): { precision: number; scale: number } {
  const [whole = '', part = ''] = text.replace(/^-?0*/, '').split('.');
  return { precision: Math.max(1, whole.length + part.length), scale: part.length };
}

function numberParameter({ text }: ExactNumber): Parameter {
  if (/e/i.test(text)) return { type: scalar('float'), text };
  if (text.includes('.') || !fitsBits(64, text)) return { type: scalar('decimal'), text };
  return { type: scalar(fitsBits(32, text) ? 'integer' : 'bigint'), text };
}

/** An engine compares two decimals in a type of at most 38 digits, and may round to get there. */
function comparesExactly({ digits }: ScalarType, text: string): boolean {
  const given = digitsOf(text);
  if (!digits) return true;
  return (
    Math.max(digits.precision - digits.scale, given.precision - given.scale) + Math.max(digits.scale, given.scale) <= 38
  );
}

function filterParameter({ name, type }: Field, value: string): Parameter {
  if (!('format' in type) || ['json', 'interval', 'other'].includes(type.kind)) {
    throw invalidRequest(
      `Column ${name} is of the type ${formatOf(type)}, which only isNull can filter. Use a search.`,
    );
  }
  const text = type.kind === 'instant' ? isoInstant(value, 'UTC') : READERS[type.kind](value);
  const isWhole = type.kind === 'integer' || type.kind === 'bigint';
  if (text === undefined || (isWhole && !fitsBits(64, text)) || !comparesExactly(type, text)) {
    throw invalidRequest(`The filter on column ${name} needs a value of the type ${type.format}, as rows show it.`);
  }
  return { type: isWhole ? scalar('bigint') : type, text };
}

/** Collects a statement's parameters. Each method gives the SQL that stands for its value. */
export class Bindings {
  readonly parameters: Parameter[] = [];

  constructor(private readonly dialect: Dialect) {}

  ofFilter(field: Field, value: string): string {
    return this.bind(filterParameter(field, value));
  }

  ofJson(value: ExactJson): string {
    if (value === null) return 'NULL';
    if (typeof value === 'string') return this.bind({ type: scalar('text'), text: value });
    if (typeof value === 'boolean') return this.bind({ type: scalar('boolean'), text: String(value) });
    if (value instanceof ExactNumber) return this.bind(numberParameter(value));
    if (Array.isArray(value)) return this.dialect.array(value.map((element: ExactJson) => this.ofJson(element)));
    throw invalidRequest('A parameter cannot be an object. Send its JSON as a string, and parse that in the query.');
  }

  private bind(parameter: Parameter): string {
    if (!parameter.text.isWellFormed()) throw invalidRequest('A value holds half of a surrogate pair.');
    return this.dialect.placeholder(parameter, this.parameters.push(parameter) - 1);
  }
}
