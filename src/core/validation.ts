import type { z } from 'datalake-connector/driver-sdk';
import { closest } from 'fastest-levenshtein';
import { abbreviate, type ErrorCode, type Problem, ServiceError } from './errors';
import { toPointer } from './json-pointer';

const MAX_PROBLEMS = 50;

const TYPE_NAMES: Readonly<Record<string, string>> = {
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'an object',
  record: 'an object',
};

/** What follows a field's name in a message. It never holds the value, which may be a secret. */
function explain(issue: z.core.$ZodRawIssue): string {
  const unit = (origin: string): string => (origin === 'string' ? ' characters' : origin === 'array' ? ' items' : '');
  switch (issue.code) {
    case 'invalid_type':
      if (issue.input === undefined) return 'is required';
      return `must be ${TYPE_NAMES[issue.expected] ?? `a ${issue.expected}`}`;
    case 'too_small':
      if (issue.minimum === 1 && unit(issue.origin)) return 'must not be empty';
      return `must be ${issue.inclusive ? 'at least' : 'more than'} ${String(issue.minimum)}${unit(issue.origin)}`;
    case 'too_big':
      return `must be ${issue.inclusive ? 'at most' : 'less than'} ${String(issue.maximum)}${unit(issue.origin)}`;
    case 'invalid_value':
      return `must be one of: ${issue.values.map(String).join(', ')}`;
    case 'invalid_format':
      return issue.format === 'regex' ? `must match ${String(issue.pattern)}` : `must be a valid ${issue.format}`;
    case 'invalid_union':
      if (issue.input === undefined) return 'is required';
      return 'options' in issue && Array.isArray(issue.options)
        ? `must be one of: ${issue.options.join(', ')}`
        : 'has none of the forms that it may take';
    default:
      return 'is not valid';
  }
}

function unknownName(name: string, known: readonly string[]): string {
  const lowered = known.map((candidate) => candidate.toLowerCase());
  const nearest = known[lowered.indexOf(closest(name.slice(0, 100).toLowerCase(), lowered))];
  return nearest === undefined ? 'is not known' : `is not known; the nearest known name is ${nearest}`;
}

export interface Subject {
  readonly code: ErrorCode;
  /** Where the value lies in the body. Without it, the fields are URL parameters. */
  readonly at?: readonly string[];
}

/** One problem at a path below the subject. `message` continues a sentence that starts with the field's name. */
export function problemAt({ at }: Subject, inside: readonly PropertyKey[], message: string): Problem {
  const path = [...(at ?? []), ...inside];
  const detail = `${abbreviate(path.map(String).join('.')) || 'The body'} ${message.replace(/\.$/, '')}.`;
  return at ? { detail, pointer: toPointer(path) } : { detail, parameter: String(path[0]) };
}

/** Parses a caller's value, or throws with one problem for each bad field. */
export function validate<Schema extends z.ZodType>(schema: Schema, value: unknown, subject: Subject): z.output<Schema> {
  // Only the raw issue knows its object's schema.
  const knownBeside = new Map<string[], string[]>();
  const result = schema.safeParse(value, {
    error: (issue) => {
      if (issue.code === 'unrecognized_keys')
        knownBeside.set(issue.keys, Object.keys((issue.inst as z.ZodObject).shape));
      return explain(issue);
    },
  });
  if (result.success) return result.data;

  const problems = result.error.issues.slice(0, MAX_PROBLEMS).flatMap((issue) => {
    if (issue.code !== 'unrecognized_keys') return problemAt(subject, issue.path, issue.message);
    const known = knownBeside.get(issue.keys) ?? [];
    return issue.keys
      .slice(0, MAX_PROBLEMS)
      .map((key) => problemAt(subject, [...issue.path, key], unknownName(key, known)));
  });
  const firstOfEachField = problems.filter(
    (problem, index) =>
      index ===
      problems.findIndex((other) => other.pointer === problem.pointer && other.parameter === problem.parameter),
  );
  throw new ServiceError(subject.code, firstOfEachField);
}
