import type { Call, CheckOutcome, Warning } from '../driver';
import { DriverError, isFaultOfOneTable } from '../errors';
import type { TableInfo } from '../tables';
import type { Directory } from './directory';
import type { Engine } from './engine';
import { selectStatement } from './select';

/** A check fails when none of so many tables can be read. */
const TABLES_TO_TRY = 10;
/** A view may need hours for its first row. */
const TRIAL_MS = 10_000;

const skipped = (detail: string): Warning => ({ code: 'item-skipped', detail });

async function tryRead(engine: Engine, directory: Directory, info: TableInfo, call: Call): Promise<readonly Warning[]> {
  if (info.failure) throw info.failure;
  if (!engine.tryRead) return [];
  const table = await directory.find(info.name, call);
  const timeLeft = (call.deadline ?? Infinity) - Date.now();
  const patience = AbortSignal.timeout(Math.min(TRIAL_MS, Math.max(0, Math.round(timeLeft / 2))));
  try {
    const statement = selectStatement(engine, table, table.fields, { filters: [], limit: 1 });
    return (await engine.tryRead(statement, { signal: AbortSignal.any([call.signal, patience]) })).warnings ?? [];
  } catch (error) {
    // The engine may want a filter on the table's partitions, which says nothing against the connection.
    const isRefusal = error instanceof DriverError && ['invalid-request', 'cancelled'].includes(error.kind);
    if (call.signal.aborted || !(patience.aborted || isRefusal)) throw error;
    const reason = patience.aborted || !isRefusal ? 'Its first row was slow to come.' : error.message;
    return [skipped(`The check did not read ${info.name}. ${reason}`)];
  }
}

/** Lists tables, and tries to read them until one can be read. */
export async function checkEngine(engine: Engine, directory: Directory, call: Call): Promise<CheckOutcome> {
  await engine.check?.(call);
  const warnings = [...((await engine.warnings?.(call)) ?? [])];
  const failures: DriverError[] = [];
  let state;
  for (let count = 0; count < TABLES_TO_TRY && (count === 0 || state !== undefined); count++) {
    const page = await directory.list({ pageSize: 1, state }, call);
    warnings.push(...(page.warnings ?? []));
    for (const table of page.tables) {
      try {
        return { warnings: [...warnings, ...(await tryRead(engine, directory, table, call))] };
      } catch (error) {
        if (!isFaultOfOneTable(error) || call.signal.aborted) throw error;
        failures.push(error);
        warnings.push(skipped(`Table ${table.name} cannot be read. ${error.message}`));
      }
    }
    state = page.next;
  }
  const [failure] = failures;
  if (failure) throw new DriverError(failure.kind, failure.message, { ...failure.options, signedIn: true });
  const detail = 'The account sees no table. Check what it has been granted.';
  return { warnings: state === undefined ? [...warnings, { code: 'nothing-found', detail }] : warnings };
}
