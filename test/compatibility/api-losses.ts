/** A client sends `input`, so its schema may only widen. It reads `output`, whose schema must keep every promise. */
type Direction = 'input' | 'output';

const LOWER_BOUNDS = ['minimum', 'exclusiveMinimum', 'minLength', 'minItems', 'minProperties'];
const UPPER_BOUNDS = ['maximum', 'exclusiveMaximum', 'maxLength', 'maxItems', 'maxProperties'];

const differs = (a, b) => JSON.stringify(a) !== JSON.stringify(b);
const missingFrom = (list, wanted) => wanted.filter((one) => !list.includes(one));
const valuesOf = (schema) => schema.enum ?? ('const' in schema ? [schema.const] : undefined);
const branchesOf = (schema) => schema.anyOf ?? schema.oneOf;

function hasOnlyTypesOf(narrow, wide): boolean {
  if (!wide.type) return true;
  const allowed = [wide.type].flat().flatMap((type) => (type === 'number' ? [type, 'integer'] : type));
  return narrow.type !== undefined && missingFrom(allowed, [narrow.type].flat()).length === 0;
}

function* keywordLosses(old, now, direction: Direction) {
  const [narrow, wide] = direction === 'input' ? [old, now] : [now, old];
  if (!hasOnlyTypesOf(narrow, wide)) yield `its type changed from ${old.type} to ${now.type}`;
  for (const name of missingFrom(narrow.required ?? [], wide.required ?? []))
    yield `${name} is ${direction === 'input' ? 'now required' : 'no longer always there'}`;
  // An answer may gain values, such as error codes.
  for (const value of valuesOf(now) ? missingFrom(valuesOf(now), valuesOf(old) ?? []) : []) yield `${value} is gone`;
  if (wide.format && wide.format !== narrow.format) yield 'its format changed';
  if (direction === 'output') return;

  if (valuesOf(now) && !valuesOf(old)) yield 'it now takes only some values';
  if (now.pattern && now.pattern !== old.pattern) yield 'its pattern changed';
  if (now.additionalProperties === false && old.additionalProperties !== false) yield 'it now refuses other fields';
  if ('default' in old && differs(old.default, now.default)) yield 'its default changed';
  for (const bound of LOWER_BOUNDS) if (now[bound] > (old[bound] ?? -Infinity)) yield `its ${bound} rose`;
  for (const bound of UPPER_BOUNDS) if (now[bound] < (old[bound] ?? Infinity)) yield `its ${bound} fell`;
}

/** What a client of the `before` OpenAPI document could do and can no longer do by the `after` one. Additions pass. */
export function apiLosses(before, after): string[] {
  const resolve = (document, node) =>
    node?.$ref
      ? resolve(
          document,
          node.$ref
            .split('/')
            .slice(1)
            .reduce((parent, key) => parent?.[key], document),
        )
      : node;

  function* members(olds = {}, nows = {}, at, compare) {
    for (const [name, old] of Object.entries(olds)) {
      const now = resolve(after, nows[name]);
      if (now === undefined) yield `${at} ${name} is gone`.trim();
      else yield* compare(resolve(before, old), now, `${at} ${name}`.trim());
    }
  }

  function* schema(oldNode, nowNode, at, direction: Direction, ancestors = []) {
    const [old, now] = [resolve(before, oldNode) ?? {}, resolve(after, nowNode) ?? {}];
    if (ancestors.some(([a, b]) => a === old && b === now)) return;
    const within = (a, b, where) => schema(a, b, where, direction, [...ancestors, [old, now]]);

    if (branchesOf(old) ?? branchesOf(now)) {
      const [olds, nows] = [branchesOf(old) ?? [old], branchesOf(now) ?? [now]];
      for (const branch of olds)
        yield* nows.map((one) => [...within(branch, one, at)]).sort((a, b) => a.length - b.length)[0];
      const isKnownType = (one) => olds.some((branch) => hasOnlyTypesOf(resolve(after, one), resolve(before, branch)));
      if (direction === 'output' && !nows.every(isKnownType)) yield `${at}: it may now be of another type`;
      return;
    }
    for (const loss of keywordLosses(old, now, direction)) yield `${at}: ${loss}`;
    yield* members(old.properties, now.properties, at, within);
    if (old.items ?? now.items) yield* within(old.items, now.items, `${at} []`);
    if (typeof old.additionalProperties === 'object')
      yield* within(old.additionalProperties, now.additionalProperties || {}, `${at} *`);
  }

  const bodies = (old, now, at, direction: Direction) =>
    members(old?.content, now?.content, at, (a, b, where) => schema(a.schema, b.schema, where, direction));

  function* operation(old, now, at) {
    if (old.operationId !== now.operationId) yield `${at}: its operationId changed`;
    const stillAdmits = (need) => now.security.some((one) => !differs(one, need));
    if (now.security.length > 0 && !(old.security.length > 0 && old.security.every(stillAdmits)))
      yield `${at}: it needs another scope`;

    const [olds, nows] = [old, now].map(({ parameters = [] }) =>
      Object.fromEntries(parameters.map((one) => [`${one.in} ${one.name}`, one])),
    );
    yield* members(olds, nows, at, (a, b, where) => schema(a.schema, b.schema, where, 'input'));
    for (const name in nows) if (nows[name].required && !olds[name]?.required) yield `${at} ${name} is now required`;
    if (now.requestBody?.required && !old.requestBody?.required) yield `${at}: it now needs a body`;
    yield* bodies(old.requestBody, now.requestBody, `${at} body`, 'input');
    yield* members(old.responses, now.responses, at, function* (a, b, where) {
      yield* members(a.headers, b.headers, `${where} header`, () => []);
      yield* bodies(a, b, where, 'output');
    });
  }

  // No route refers to these, since a configuration's schema depends on its type.
  const configurations = Object.entries(before.components.schemas).filter(([name]) => name.endsWith('.Configuration'));
  return [
    ...members(before.paths, after.paths, '', (old, now, path) => members(old, now, path, operation)),
    ...members(Object.fromEntries(configurations), after.components.schemas, '', (old, now, at) =>
      schema(old, now, at, 'input'),
    ),
  ];
}
