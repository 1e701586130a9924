import type { Configuration, Secrets } from '../../store/connections.repository';
import { isContainer, toPath, valueAt } from '../json-pointer';

function edit(configuration: Configuration, secrets: Secrets, replace: (value: unknown) => unknown): Configuration {
  const copy = structuredClone(configuration);
  for (const [pointer, value] of Object.entries(secrets)) {
    const path = toPath(pointer);
    const parent = valueAt(copy, path.slice(0, -1));
    if (isContainer(parent)) parent[path.at(-1) ?? ''] = replace(value);
  }
  // Drops the members that are now undefined.
  return JSON.parse(JSON.stringify(copy)) as Configuration;
}

export function withSecrets(configuration: Configuration, secrets: Secrets): Configuration {
  return edit(configuration, secrets, (value) => value);
}

export function withoutSecrets(configuration: Configuration, secrets: Secrets): Configuration {
  return edit(configuration, secrets, () => undefined);
}

/** Shorter than this, a part of a secret is more likely a plain word of the message. */
const SHORTEST_PART = 16;

function textsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  return isContainer(value) ? Object.values(value).flatMap(textsIn) : [];
}

/** Blanks secrets that a backend echoed: whole, URL-encoded, or in part, as the key of a connection string. */
export function redact(message: string, secrets: Secrets): string {
  const forms = textsIn(secrets).flatMap((text) => [
    text,
    encodeURIComponent(text.toWellFormed()),
    ...text.split(/\\n|[\s;"=]/).filter((part) => part.length >= SHORTEST_PART),
  ]);
  return forms
    .filter((form) => form !== '')
    .sort((a, b) => b.length - a.length)
    .reduce((text, form) => text.replaceAll(form, '***'), message);
}
