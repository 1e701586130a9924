import { Api } from '../support/api';
import { ACCOUNTS, askAsEngineYard, ENGINE_YARD, signedUrl, startEngineYard } from '../support/partners/engine-yard';
import { askAsDatabricks, CONNECT, PARTNER_CONNECT, Workspace } from '../support/partners/partner-connect';
import { Dice } from './dice';
import { anyJson, awkwardText, mangled } from './values';

const ROUNDS = 150;
const LAKE = { url: 'http://127.0.0.1:1', warehouseId: 'abc', catalog: 'lake', token: 'dapi-never-shown' };
const dice = new Dice(1);

let api: Api;
let yard;
beforeAll(async () => {
  // A changed request may name any host, so the service may dial none.
  const settings = { ...PARTNER_CONNECT, ...ENGINE_YARD, CONNECTOR_EGRESS_DENY: '0.0.0.0/0,::/0' };
  [api, yard] = await Promise.all([Api.start(settings), startEngineYard()]);
});
afterAll(() => Promise.all([api.service.stop(), yard.stop()]));

/** The request with one field, at any depth, left out or changed. */
function spoiled(request: object, kept: readonly string[] = []): object {
  const name = dice.pick(Object.keys(request).filter((key) => !kept.includes(key)));
  const value = request[name];
  if (typeof value === 'object' && dice.chance(80)) return { ...request, [name]: spoiled(value) };
  return { ...request, [name]: dice.pick([undefined, anyJson(dice), mangled(dice, String(value))]) };
}

/** The client fails on a 500, and on any answer that the OpenAPI document does not allow. */
async function expectSound(ask: () => Promise<{ status: number }>) {
  const successes = new Set();
  for (let round = 0; round < ROUNDS; round++) successes.add((await ask()).status < 400);
  expect(successes).toEqual(new Set([true, false]));
  expect(api.service.output() + api.transcript.join()).not.toMatch(/"level":"error"|never-shown/);
}

it('takes any Connect', () =>
  expectSound(() => askAsDatabricks(api, 'POST', CONNECT, spoiled(new Workspace(api, LAKE).request()))));

it.each([
  ['POST', 'test-connection'],
  ['POST', 'connection'],
  ['PUT', 'useraccount'],
  ['DELETE', 'account'],
])('takes any %s of %s', (method, path) =>
  expectSound(async () => {
    const workspace = new Workspace(api, LAKE, { domain: 'databricks-test.com' });
    const { connection_id } = await workspace.connected();
    const request = { ...workspace.names, connection_id, email: workspace.user.email, domain: 'databricks-test.com' };
    return askAsDatabricks(api, method, `/partners/databricks/${path}`, spoiled(request));
  }),
);

it('takes any new account of Engine Yard', async () => {
  const { request } = await yard.enable(api);
  await expectSound(() =>
    askAsEngineYard(api, 'POST', ACCOUNTS, spoiled({ ...request, url: request.url + dice.below(1e9) })),
  );
});

it('takes any provisioning', async () => {
  const account = await yard.enable(api);
  await (await account.signOn()).connect('databricks', LAKE);
  // Status messages go to this one, and a name in it would be looked up.
  const kept = ['messages_url'];
  await expectSound(() =>
    askAsEngineYard(
      api,
      'POST',
      account.provisioned_services_url,
      spoiled(account.provisionRequest(dice.below(1e9)), kept),
    ),
  );
});

it('takes any sign-on that is signed', async () => {
  const { configuration_url } = await yard.enable(api);
  const names = ['timestamp', 'ey_user_id', 'ey_user_name', 'ey_return_to_url', 'access_level', 'signature', 'other'];
  await expectSound(async () => {
    const response = await fetch(signedUrl(configuration_url, { [dice.pick(names)]: awkwardText(dice) }), {
      redirect: 'manual',
    });
    expect([302, 400, 403]).toContain(response.status);
    const token = response.headers.get('location')?.split('#token=')[1];
    return token ? api.as(token).get('/connections') : response;
  });
});
