// Writes each type's fields into docs/drivers.md, from its schema. With --check, fails if they are out of date.
import { readFile, writeFile } from 'node:fs/promises';
import { format, resolveConfig } from 'prettier';
import { builtInDrivers } from '../src/built-in-drivers';
import type { JsonSchema } from '../src/core/connections/marked-fields';
import { ConnectionType } from '../src/core/registry/connection-type';

const PAGE = 'docs/drivers.md';

const code = (text: unknown): string => `\`${String(text)}\``;

function typeOf(field: JsonSchema): string {
  if (field.oneOf) return [...new Set(field.oneOf.map(typeOf))].join(' or ');
  if (field.enum) return field.enum.map(code).join(', ');
  return field.anyOf?.map(typeOf).join(' or ') ?? (field.type === 'array' ? 'list' : String(field.type));
}

function fieldRow(name: string, field: JsonSchema, isRequired: boolean): string {
  const notes = [
    isRequired && 'Required.',
    field.writeOnly && 'Secret.',
    field.description?.replace(/https?:\/\/\S*<\S*[^\s.]/g, code),
    field.default !== undefined && `Default: ${code(JSON.stringify(field.default))}.`,
  ];
  return `| ${code(name)} | ${typeOf(field)} | ${notes.filter(Boolean).join(' ')} |`;
}

function fieldsOf(schema: JsonSchema): string {
  const rows = Object.entries(schema.properties ?? {}).map(([name, field]) =>
    fieldRow(name, field as JsonSchema, schema.required?.includes(name) ?? false),
  );
  const methods = (schema['x-sign-in'] as { fields: string[] }[] | undefined)?.map(({ fields }) =>
    fields.map(code).join(' + '),
  );
  return [
    '| Field | Type | Meaning |',
    '|---|---|---|',
    ...rows,
    '',
    methods ? `Sign in with one of: ${methods.join('; ')}.` : '',
  ].join('\n');
}

async function main(): Promise<void> {
  const before = await readFile(PAGE, 'utf8');
  let text = before;
  for (const driver of builtInDrivers) {
    const [start, end] = [`<!-- fields of ${driver.type} -->`, '<!-- end of fields -->'];
    const from = text.indexOf(start);
    if (from === -1) throw new Error(`${PAGE} has no section with ${start} and ${end}.`);
    const { jsonSchema } = new ConnectionType(driver, { ambientCredentials: [], filesystemRoots: [] });
    text = `${text.slice(0, from)}${start}\n\n${fieldsOf(jsonSchema)}\n\n${text.slice(text.indexOf(end, from))}`;
  }
  const after = await format(text, { ...(await resolveConfig(PAGE)), filepath: PAGE });
  if (!process.argv.includes('--check')) await writeFile(PAGE, after);
  else if (after !== before) throw new Error(`${PAGE} is out of date. Run: npm run docs`);
}

main().catch((error: unknown) => {
  console.error(String(error));
  process.exitCode = 1;
});
