import type { Api } from '../support/api';
import { idsIn, sessionOf } from '../support/partners/console-session';
import { ACCOUNTS, askAsEngineYard, signedUrl } from '../support/partners/engine-yard';
import { Workspace } from '../support/partners/partner-connect';
import { onAnyReplica } from '../support/replicas';
import { runCommand } from '../support/service-process';

const NOWHERE = 'http://127.0.0.1:1';
const USER = { id: 2n ** 62n + 7n, email: 'researcher@example.org' };

const workspaceOn = (api: Api) =>
  new Workspace(
    api,
    { url: NOWHERE, warehouseId: 'abc', catalog: 'lake', token: 'dapi-made-up' },
    { id: 2n ** 63n - 1n },
  );

/** An Engine Yard account that has made one read with its key. */
async function customer(api: Api, name: string) {
  const urls = (url: string) => ({ url, name, messages_url: `${url}/messages`, invoices_url: `${url}/invoices` });
  const account = (await askAsEngineYard(api, 'POST', ACCOUNTS, urls(`${NOWHERE}/${name}`))).body.service_account;
  const owner = await sessionOf(api, signedUrl(account.configuration_url));
  const connection = await owner.connect('scripted', { names: ['a.vcf'] });
  const provisioned = await askAsEngineYard(
    api,
    'POST',
    account.provisioned_services_url,
    urls(`${NOWHERE}/${name}/app`),
  );
  const key = provisioned.body.provisioned_service.vars.CONNECTOR_TOKEN;
  await api.as(key).post(`${connection}/blobs/access/https`, { id: 'a.vcf' });
  return { path: onAnyReplica(account.url), connection, key };
}

/** Leaves a workspace with an unused link, an account with a key and use, and the undelivered invoice of another. */
export async function fillAccounts(api: Api) {
  const { redirect_uri, connection_id } = await workspaceOn(api).connected({ user: USER });
  const [open, cancelled] = [await customer(api, 'open'), await customer(api, 'cancelled')];
  await askAsEngineYard(api, 'DELETE', cancelled.path);
  return { link: onAnyReplica(redirect_uri), established: connection_id, open, cancelled };
}

/** A store of a format before accounts has none to look for. */
export async function expectAccountsWhole(api: Api, accounts): Promise<void> {
  if (!accounts) return;
  const { link, established, open, cancelled } = accounts;
  expect(await idsIn(await sessionOf(api, api.service.url + link))).toEqual([established]);
  expect(await workspaceOn(api).connected({ user: USER, established })).toMatchObject({
    user_status: 'existing',
    account_status: 'active',
  });
  expect((await api.as(open.key).get(`${open.connection}/blobs`)).body.blobList).toHaveLength(1);
  expect((await api.as(cancelled.key).get('/connections')).status).toBe(401);

  await askAsEngineYard(api, 'DELETE', open.path);
  const { stdout } = await runCommand(['engine-yard', 'invoices'], api.service.variables);
  expect(
    stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
  ).toMatchObject([
    { accountName: 'cancelled', cents: 10 },
    { accountName: 'open', cents: 10 },
  ]);
}
