import { columnOf, namedType } from 'datalake-connector/driver-sdk';
import { scannedItems } from './scanned-items';

it('gives a table the fingerprint that the first release stored for it', async () => {
  const columns = [
    { ...columnOf({ name: 'dose', type: namedType('decimal', 10, 2) }), declaredType: 'numeric(10,2)' },
    columnOf({ name: 'call', type: { kind: 'row', fields: [{ name: 'logicalType', type: namedType('varchar') }] } }),
  ];
  const tables = scannedItems({ configuration: {} }).find(({ kind }) => kind === 'table');
  const { items } = await tables.list({ tables: { list: async () => ({ tables: [{ name: 't', columns }] }) } });
  expect(items).toEqual([{ name: 't', fingerprint: 'QsZTXPcnazvRXamfAe7cjNub-eeALdVG9-XIds368BQ' }]);
});
