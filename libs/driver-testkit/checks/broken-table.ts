import assert from 'node:assert/strict';
import { assertSame, type Checks } from '../trial';

interface TableList {
  readonly tables: { name: string; errors?: { title: string; detail: string }[] }[];
  readonly warnings?: unknown[];
}

export const brokenTableChecks: Checks = {
  'lists a table that cannot be described with its own errors, and reports no change of it': async (trial) => {
    const { service, backend } = trial;
    if (!backend.breakTable) return;
    const [connection, broken] = [await trial.connect(), trial.nameOf('few')];
    const all = trial.tables.map(({ name }) => trial.nameOf(name)).sort();
    const statusOf = async (table: string, route: string): Promise<number> =>
      (await service.ask(`${connection}/table/${encodeURIComponent(table)}/${route}`)).status;
    const assertNoChange = async (when: string): Promise<void> => {
      const { body } = await service.ok<Record<string, number>>(`${connection}/scan`, {});
      assertSame([body.added, body.changed, body.removed], [0, 0, 0], `added, changed and removed ${when}`);
    };

    await assertNoChange('at first');
    const mend = await backend.breakTable('few');
    try {
      for (const route of ['tables', 'data-connect/tables?pageSize=3']) {
        const pages = (await service.pages<TableList>(`${connection}/${route}`)).map(({ body }) => body);
        const tables = pages.flatMap((page) => page.tables);
        assertSame(tables.map(({ name }) => name).sort(), all, 'names');
        const failed = tables.filter(({ errors }) => errors?.[0]?.detail).map(({ name }) => name);
        assertSame(failed, [broken], 'tables with errors');
        assert.ok(
          pages.some(({ warnings }) => warnings?.length),
          'The list has no warning.',
        );
      }
      for (const route of ['info', 'data']) assertSame(await statusOf(broken, route), 502, `status of ${route}`);
      assertSame(await statusOf(trial.nameOf('unkeyed'), 'data'), 200, 'status of a sound table');
      await assertNoChange('while the table is broken');
    } finally {
      await mend();
    }
    await assertNoChange('after the table is mended');
  },
};
