import { isAbsolute, relative, sep } from 'node:path';
import type { Driver } from 'datalake-connector/driver-sdk';
import type { ResourcePolicy } from '../../config/resource-policy';
import type { Configuration } from '../../store/connections.repository';
import { abbreviate, type Problem } from '../errors';
import { toPointer } from '../json-pointer';

/** By name only. Links are the driver's to follow and refuse, as they can change at any time. */
function liesIn(folder: string, root: string): boolean {
  const way = relative(root, folder);
  return !isAbsolute(way) && way.split(sep)[0] !== '..';
}

/** What a configuration asks of the service's own identity or disks that the operator has not allowed. */
export function operatorRefusal(
  driver: Driver,
  configuration: Configuration,
  policy: ResourcePolicy,
): Problem | undefined {
  const { ambientCredentials: allowed, filesystemRoots: roots, settingsPrefix } = policy;
  const target = driver.ambientTargets?.(configuration).find((one) => !allowed.includes('*') && !allowed.includes(one));
  if (target !== undefined) {
    const detail = `The service's own identity may not be used for ${target}: ${settingsPrefix}_AMBIENT_CREDENTIALS does not list it.`;
    return { detail, pointer: '/configuration/ambient' };
  }
  const folder = driver
    .localFolders?.(configuration)
    .find((one) => !roots.some(({ given, real }) => liesIn(one, given) || liesIn(one, real)));
  if (folder === undefined) return undefined;
  const field = Object.keys(configuration).filter((name) => configuration[name] === folder);
  const detail = `The folder ${abbreviate(folder)} is not under any of ${settingsPrefix}_FILESYSTEM_ROOTS.`;
  return { detail, pointer: toPointer(['configuration', ...field.slice(0, 1)]) };
}
