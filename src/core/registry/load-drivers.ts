import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { APIS, type Driver, messageOf, z } from 'datalake-connector/driver-sdk';
import { StartupError } from '../../config/startup-error';
import { ServiceError } from '../errors';
import { isContainer, valueAt } from '../json-pointer';
import { validate } from '../validation';

const method = z.custom((value) => typeof value === 'function', 'must be a function');

const driverShape = z.looseObject({
  type: z.string().regex(/^[a-z][a-z\d-]{0,62}$/, 'must be lower-case letters, digits and hyphens'),
  name: z.string().min(1),
  icon: z.string().includes('<svg', 'must be an SVG document'),
  apis: z.array(z.enum(APIS)).min(1),
  configuration: z.instanceof(z.ZodObject, { error: 'must be a z.strictObject' }),
  open: method,
  ambientTargets: method.optional(),
  localFolders: method.optional(),
  weakensTls: method.optional(),
});

/** Throws a `StartupError` that says what is wrong with a value that should be a driver. */
export function assertDriver(value: unknown, origin: string): asserts value is Driver {
  if (!isContainer(value)) throw new StartupError(`${origin} does not export a driver as its default.`);
  try {
    validate(driverShape, value, { code: 'invalid-field', at: [] });
  } catch (error) {
    throw error instanceof ServiceError ? new StartupError(`${origin} is not a valid driver: ${error.message}`) : error;
  }
}

/** A package is looked for from the working folder first, and then beside the service itself. */
async function locate(specifier: string): Promise<string> {
  const workingFolder = pathToFileURL(join(process.cwd(), '/'));
  const isPath = /^\.{0,2}[/\\]/.test(specifier) || (/\.[cm]?js$/.test(specifier) && existsSync(specifier));
  if (isPath) return pathToFileURL(createRequire(workingFolder).resolve(resolve(specifier))).href;
  try {
    return (await import('import-meta-resolve')).resolve(specifier, workingFolder.href);
  } catch {
    return specifier;
  }
}

async function loadDriver(specifier: string): Promise<Driver> {
  const origin = `CONNECTOR_DRIVERS: ${specifier}`;
  let exported: unknown;
  try {
    exported = ((await import(await locate(specifier))) as { default?: unknown }).default;
  } catch (error) {
    throw new StartupError(`${origin} cannot be loaded: ${messageOf(error).split('\n')[0] ?? ''}`);
  }
  // CommonJS compiled from `export default` is wrapped once more.
  const driver = valueAt(exported, ['default']) ?? exported;
  assertDriver(driver, origin);
  return driver;
}

/** Loads outside drivers: ES modules or CommonJS, each with a driver as its default export. */
export async function loadDrivers(specifiers: readonly string[]): Promise<Driver[]> {
  const drivers = [];
  for (const specifier of specifiers) drivers.push(await loadDriver(specifier));
  return drivers;
}
