import { type DriverContext, SessionPool, type Source } from 'datalake-connector/driver-sdk';
import { allRows, SocketExecution, type Statement, warehouseSource } from 'datalake-connector/driver-sdk/warehouse';
import { MysqlCatalog } from './catalog';
import type { Configuration } from './configuration';
import { dialect } from './dialect';
import { Session } from './session';
import { signIn } from './sign-in';

export function openMysql(configuration: Configuration, context: DriverContext): Source {
  const { host, port, database } = configuration;
  const open = async (): Promise<Session> => new Session(await signIn(configuration, context), open);
  const pool = new SessionPool(open, context.maxConcurrency, `${host}:${port}`);
  const execute = (statement: Statement) => new SocketExecution(pool, statement);
  const catalog = new MysqlCatalog(database, execute);
  return warehouseSource({
    dialect,
    scope: { catalog: '', schemas: [database] },
    catalog,
    execute,
    warnings: (call) => catalog.excessPrivilege(call),
    tryRead: (statement, call) => allRows(execute(statement), call).then(() => ({})),
    close: () => pool.close(),
  });
}
