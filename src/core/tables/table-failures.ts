import { DriverError, type TableInfo, type TablePage, type Warning } from 'datalake-connector/driver-sdk';
import type { Requester } from '../auth/caller';
import { abbreviate } from '../errors';
import { DETAILS_WITHHELD } from '../grants/granted-access';

const NO_REASON = new DriverError('backend-error', "The table's columns cannot be read now. Its info says why.");

/** Why a listed table could not be described, if it could not. A driver may set either field, or both. */
export function failureOf({ failure, isShapeUnknown }: TableInfo): DriverError | undefined {
  return failure ?? (isShapeUnknown ? NO_REASON : undefined);
}

/** Adds a warning for each table that could not be described, unless the driver has given one. */
export function withFailureWarnings(page: TablePage): TablePage {
  const given = page.warnings ?? [];
  const added = page.tables.flatMap((table): Warning[] => {
    const failure = failureOf(table);
    const isWarnedOf = ({ code, detail }: Warning): boolean =>
      code === 'item-skipped' && (!table.failure || detail.includes(table.failure.message));
    if (!failure || given.some(isWarnedOf)) return [];
    const detail = `Table ${table.name} is listed without its columns. ${abbreviate(failure.message, 2000)}`;
    return [{ code: 'item-skipped', detail }];
  });
  return { ...page, warnings: [...given, ...added] };
}

/** A failure names hosts, paths and other tables, which a grant does not open. An account owns its connections. */
export function shownTo({ granted, caller }: Requester, page: TablePage): TablePage {
  if (!granted || (granted.isWhole && caller.account)) return withFailureWarnings(page);
  const withheld = ({ failure }: TableInfo) => failure && new DriverError(failure.kind, DETAILS_WITHHELD);
  const reasons = page.tables.flatMap(({ failure }) => failure?.message ?? []);
  return withFailureWarnings({
    ...page,
    tables: page.tables.map((table) => ({ ...table, failure: withheld(table) })),
    warnings: page.warnings?.filter(({ detail }) => !reasons.some((reason) => detail.includes(reason))),
  });
}
