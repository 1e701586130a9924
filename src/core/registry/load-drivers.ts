import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type Driver, messageOf, z } from 'datalake-connector/driver-sdk';
import { APIS } from 'datalake-connector/driver-sdk/internal';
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

/** Secrets are found from what the schema takes in, so a mark on a later step of a pipe would go unseen. */
function hasUnseenMark(schema: z.ZodObject): boolean {
  const marks = (io: 'input' | 'output'): number =>
    JSON.stringify(z.toJSONSchema(schema, { io, unrepresentable: 'any' })).split(/"(?:writeOnly|x-destination)":true/)
      .length;
  return marks('output') > marks('input');
}

function schemaFault({ apis, configuration }: Driver): string | undefined {
  const taken = apis.includes('blobs') && ['prefix', 'tables'].find((name) => name in configuration.shape);
  if (taken) return `configuration must not have the field ${taken}, which the service keeps for itself.`;
  return hasUnseenMark(configuration)
    ? 'configuration must have secret() and destination() around a pipe, not inside it.'
    : undefined;
}

/** Throws a `StartupError` that says what is wrong with a value that should be a driver. */
export function assertDriver(value: unknown, origin: string): asserts value is Driver {
  if (!isContainer(value)) throw new StartupError(`${origin} does not export a driver as its default.`);
  try {
    validate(driverShape, value, { code: 'invalid-field', at: [] });
    const fault = schemaFault(value as unknown as Driver);
    if (fault) throw new ServiceError('invalid-field', fault);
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

async function loadDriver(specifier: string, others: readonly Driver[]): Promise<Driver> {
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
  if (others.some(({ type }) => type === driver.type))
    throw new StartupError(`${origin} repeats the type "${driver.type}".`);
  return driver;
}

/** Adds outside drivers to those given: ES modules or CommonJS, each with a driver as its default export. */
export async function loadDrivers(specifiers: readonly string[], given: readonly Driver[]): Promise<Driver[]> {
  const drivers = [...given];
  for (const specifier of specifiers) drivers.push(await loadDriver(specifier, drivers));
  return drivers;
}
