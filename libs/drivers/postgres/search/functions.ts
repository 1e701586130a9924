/**
 * Which functions a search may call. A read-only transaction does not stop one from ending a session, taking a lock or
 * reading a file. The server marks all such compiled functions VOLATILE, so that class is refused as a whole, whatever
 * the version or extension, less those known to be harmless.
 */
import { DriverError } from 'datalake-connector/driver-sdk';
import type { Schemas } from '../database';
import { arrayLiteral } from '../values/literals';
import type { Transaction } from '../wire/transaction';
import type { FunctionReference } from './inspect';
import type { ParsedQuery } from './parse';

interface Candidate {
  readonly schema: string;
  readonly name: string;
  readonly isVolatile: boolean;
  readonly isCompiled: boolean;
  /** Part of PostgreSQL or of an extension. */
  readonly isSupplied: boolean;
  readonly takesOneArgument: boolean;
}

const oneOf = (...patterns: string[]): RegExp => new RegExp(`^(${patterns.join('|')})$`);

const HARMLESS_THOUGH_VOLATILE = oneOf(
  'random(_normal)?|normal_rand|array_(sample|shuffle)|gen_random_(uuid|bytes)|gen_salt|uuidv[47]|uuid_generate_v\\w+',
  'clock_timestamp|timeofday|current_query|pg_sleep(_for|_until)?|pg_is_in_recovery',
  'pg_(relation|total_relation|table|indexes|database|tablespace)_size|pg_partition_(tree|ancestors)',
);

/** They run SQL text that the parser never sees, or use up a transaction id. */
const HARMFUL_THOUGH_STABLE = oneOf(
  '(table|schema|database)_to_xml\\w*|crosstab\\d?|connectby|xpath_table|dblink\\w*',
  'txid_current|pg_current_xact_id',
);

/** They tell of other schemas, or of other sessions' queries. */
const READS_CATALOG = oneOf('_?pg_\\w+|(obj|col|shobj)_description|has_\\w+_privilege|to_reg\\w+');
const READS_ONLY_ITS_ARGUMENTS = oneOf(
  'pg_(typeof|basetype|collation_for|column_size|size_pretty|size_bytes|input_is_valid|backend_pid|lsn)',
  'pg_sleep(_for|_until)?',
);

const CANDIDATES = `
  SELECT n.nspname AS schema, p.proname AS name, p.provolatile = 'v' AS "isVolatile",
    l.lanname IN ('internal', 'c') AS "isCompiled",
    n.nspname = 'pg_catalog' OR EXISTS (
      SELECT FROM pg_depend WHERE classid = p.tableoid AND objid = p.oid AND deptype = 'e'
    ) AS "isSupplied",
    p.pronargs >= 1 AND p.pronargs - p.pronargdefaults <= 1 AS "takesOneArgument"
  FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace JOIN pg_language l ON l.oid = p.prolang
  WHERE p.proname = ANY ($1::name[]) AND 'internal'::regtype <> ALL (p.proargtypes)`;

const ROLE_PATH = 'SELECT pg_catalog.unnest(pg_catalog.current_schemas(true)) AS schema';

function objection({ schema, name, isVolatile, isCompiled, isSupplied }: Candidate, schemas: Schemas): string | false {
  const hasEffects = isVolatile && (isCompiled || schema === 'pg_catalog') && !HARMLESS_THOUGH_VOLATILE.test(name);
  if (hasEffects || (isSupplied && HARMFUL_THOUGH_STABLE.test(name))) return 'it can act outside the query';
  if (!schemas) return false;
  const readsCatalog = READS_CATALOG.test(name) && !READS_ONLY_ITS_ARGUMENTS.test(name);
  return (isSupplied ? readsCatalog : !schemas.includes(schema)) && "it reaches outside this connection's schemas";
}

/**
 * Judges every function that a name could mean, since only the server knows which overload it will pick. Tells whether
 * the query calls code of the database's own, which is allowed although nothing is known of what it does.
 */
export async function vetFunctions(transaction: Transaction, parsed: ParsedQuery, schemas: Schemas): Promise<boolean> {
  const { functions, query } = parsed;
  if (functions.length === 0) return false;
  const names = arrayLiteral([...new Set(functions.map(({ name }) => name))]);
  const candidates = await transaction.catalog<Candidate>(CANDIDATES, [names]);
  const notable = candidates.filter((each) => objection(each, schemas) || !each.isSupplied);
  if (notable.length === 0) return false;

  const path = (await transaction.catalog<{ schema: string }>(ROLE_PATH, [], 'role')).map(({ schema }) => schema);
  const couldMean = (reference: FunctionReference, candidate: Candidate): boolean =>
    reference.name === candidate.name &&
    (reference.schema === undefined ? path.includes(candidate.schema) : reference.schema === candidate.schema) &&
    (!reference.mayBeColumn || candidate.takesOneArgument);

  let callsOwnCode = false;
  for (const candidate of notable) {
    const reference = functions.find((each) => couldMean(each, candidate));
    if (!reference) continue;
    const reason = objection(candidate, schemas);
    if (reason) {
      const hint = reference.mayBeColumn ? " If this is a column, write it without its table's name." : '';
      const position = reference.location === undefined ? undefined : query.positionOfByte(reference.location);
      const message = `Function ${reference.name} is not allowed in a search: ${reason}.${hint}`;
      throw new DriverError('invalid-request', message, { position });
    }
    callsOwnCode = true;
  }
  return callsOwnCode;
}
