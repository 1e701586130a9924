/** Plays Databricks's side of Partner Connect, after its specification. */
import type { Api } from '../api';

/** With a colon in the password, which Basic authentication allows. */
const CREDENTIALS = 'databricks:pässword:of-the-partner';
export const PARTNER_CONNECT = { CONNECTOR_DATABRICKS_PARTNER_CREDENTIALS: CREDENTIALS };
export const CONNECT = '/partners/databricks/v1/connect';

/** Neighbours are one and the same double. */
let lastId = 2n ** 62n;
export const newId = (): bigint => ++lastId;

export const newUser = (domain = 'example.org') => ({ id: newId(), email: `user-${lastId}@${domain}` });

const jsonWithLongs = (value: unknown): string | undefined =>
  JSON.stringify(value, (_key, one) => (typeof one === 'bigint' ? `long:${one}` : one))?.replace(
    /"long:(-?\d+)"/g,
    '$1',
  );

export function askAsDatabricks(api: Api, method: string, path: string, json?: object, credentials = CREDENTIALS) {
  const headers = { authorization: `Basic ${Buffer.from(credentials).toString('base64')}`, 'user-agent': 'databricks' };
  return api.send(method, path, { body: jsonWithLongs(json), headers });
}

/** A workspace whose API is the stand-in with this driver configuration. */
export class Workspace {
  readonly user;

  constructor(
    private readonly api: Api,
    private readonly lake: { url: string; warehouseId: string; catalog: string; token: string },
    { domain = 'example.org', cloud = 'azure', id = newId() } = {},
    readonly names = { cloud_provider: cloud, databricks_organization_id: id },
  ) {
    this.user = newUser(domain);
  }

  /** With `established`, Databricks has that connection, and sends no credential. */
  request({ user = this.user, established, token = this.lake.token, ...more } = {}) {
    const { url, warehouseId, catalog } = this.lake;
    const { cloud_provider, databricks_organization_id } = this.names;
    return {
      user_info: {
        email: user.email,
        first_name: 'Test',
        last_name: 'User',
        databricks_user_id: user.id,
        databricks_organization_id,
        is_connection_established: established !== undefined,
        auth: established === undefined && token ? { personal_access_token: token } : undefined,
      },
      connection_id: established,
      hostname: new URL(url).hostname,
      port: Number(new URL(url).port),
      workspace_url: `${url}/?o=${databricks_organization_id}`,
      http_path: `/sql/1.0/warehouses/${warehouseId}`,
      cluster_id: warehouseId,
      is_sql_warehouse: true,
      workspace_id: databricks_organization_id,
      demo: false,
      cloud_provider,
      is_free_trial: false,
      catalog_name: catalog,
      ...more,
    };
  }

  connect(options = {}, api = this.api) {
    return askAsDatabricks(api, 'POST', CONNECT, this.request(options));
  }

  /** The body of a Connect that must succeed. */
  async connected(options = {}) {
    const { status, body, text } = await this.connect(options);
    if (status !== 200) throw new Error(text);
    return body;
  }

  ask(method: string, path: string, fields: object) {
    return askAsDatabricks(this.api, method, `/partners/databricks/${path}`, { ...this.names, ...fields });
  }

  expire() {
    return this.ask('PUT', 'useraccount', { email: this.user.email, databricks_user_id: this.user.id });
  }
}
