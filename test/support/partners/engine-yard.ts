/** Plays Engine Yard's side of the add-on API, after its specification and its gem's fake. It signs by code of its own. */
import { createHash, createHmac } from 'node:crypto';
import { text as readText } from 'node:stream/consumers';
import { type Api, eventually } from '../api';
import { sendJson, serve } from '../loopback-http';
import { sessionOf } from './console-session';

const [AUTH_ID, AUTH_KEY] = ['0123456789abcdef', 'a-made-up-engine-yard-key'];
export const ENGINE_YARD = { CONNECTOR_ENGINE_YARD_AUTH_ID: AUTH_ID, CONNECTOR_ENGINE_YARD_AUTH_KEY: AUTH_KEY };
export const ACCOUNTS = '/partners/engine-yard/accounts';

export const md5 = (text: string): string => createHash('md5').update(text).digest('hex');
const sign = (text: string, key = AUTH_KEY): string =>
  `AuthHMAC ${AUTH_ID}:${createHmac('sha1', key).update(text).digest('base64')}`;

/** The options make a request that is signed in some other way than it should be. */
export function askAsEngineYard(api: Api, method: string, target: string, json?: object, options = {}) {
  const body = json && JSON.stringify(json);
  const {
    date = new Date().toUTCString(),
    hash = body ? md5(body) : '',
    path = new URL(target, api.service.url).pathname,
    key,
    headers,
  } = options;
  const authorization = sign([method, body ? 'application/json' : '', hash, date, path].join('\n'), key);
  return api.send(method, target, { body, headers: { authorization, date, ...headers } });
}

export function signedUrl(url: string, changes = {}, key?: string): string {
  const parameters = {
    access_level: 'owner',
    ey_return_to_url: 'https://cloud.example.org/accounts/1?tab=add-ons',
    ey_user_id: '7',
    ey_user_name: 'Test Üser',
    timestamp: new Date().toISOString().replace(/\.\d+Z/, '+00:00'),
    ...changes,
  };
  const unsigned = `${url}?${new URLSearchParams(parameters)}`;
  return `${unsigned}&${new URLSearchParams({ signature: sign(unsigned, key) })}`;
}

function faultOf({ invoice, message, service }): string | undefined {
  if (invoice && !(Number.isInteger(invoice.total_amount_cents) && invoice.total_amount_cents > 0)) return 'bad amount';
  if (message && !(message.subject && ['status', 'notification', 'alert'].includes(message.message_type)))
    return 'bad message';
  return service?.name === '' ? "Name can't be blank" : undefined;
}

export async function startEngineYard() {
  /** What was accepted. Like the API as it is specified, it takes the same invoice as often as it is sent. */
  const accepted = [];
  /** By method and path: what to do with the next such requests, in place of `accept`. */
  const scripts = new Map<string, ((response, accept: () => void) => unknown)[]>();
  const options = { listsInvoices: true, hashOfNothing: '' };
  let made = 0;
  const bodiesAt = (path) => accepted.filter((one) => one.path === path).map(({ body }) => body);

  const server = await serve(async (request, response) => {
    const [{ method, url: path, headers }, text] = [request, await readText(request)];
    const expected = sign(
      [method, headers['content-type'], text ? md5(text) : options.hashOfNothing, headers.date, path].join('\n'),
    );
    if (headers.authorization !== expected || !(Math.abs(Date.parse(headers.date) - Date.now()) < 60_000))
      return sendJson(response, 401, { error_messages: ['Bad signature'] });
    const body = JSON.parse(text || '{}');
    if (faultOf(body)) return sendJson(response, 422, { error_messages: [faultOf(body)] });
    const accept = () => void accepted.push({ method, path, body });
    const script = scripts.get(`${method} ${path}`)?.shift();
    if (script) return script(response, accept);
    if (method === 'GET')
      return options.listsInvoices ? sendJson(response, 200, bodiesAt(path)) : sendJson(response, 404, {});
    accept();
    if (body.service && method === 'POST') response.setHeader('location', `${server.url}${path}/1232`);
    sendJson(response, method === 'POST' ? 201 : 200, {});
  });

  /** Enables the add-on for a new customer. */
  async function enable(api: Api, name = 'lab-corp') {
    const path = `/api/1/partners/8/services/1232/service_accounts/${++made}`;
    const url = server.url + path;
    const request = { url, name, messages_url: `${url}/messages`, invoices_url: `${url}/invoices` };
    const answer = await askAsEngineYard(api, 'POST', ACCOUNTS, request);
    if (answer.status !== 201) throw new Error(answer.text);
    const account = answer.body.service_account;
    const messages = (type, at = path) =>
      bodiesAt(`${at}/messages`).flatMap(({ message }) => (message.message_type === type ? message : []));
    const provisionRequest = (id) => ({
      url: `${url}/provisioned_services/${id}`,
      messages_url: `${url}/provisioned_services/${id}/messages`,
      environment: { name: 'study_production', framework_env: 'production', id: '123' },
      app: { name: 'study', id: '456' },
    });
    return {
      ...account,
      id: account.url.split('/').at(-1),
      path,
      request,
      provisionRequest,
      messages,
      updates: () => bodiesAt(path),
      invoices: () => bodiesAt(`${path}/invoices`).map(({ invoice }) => invoice),
      statusIs: (subject, at?) => eventually(() => messages('status', at).at(-1)?.subject === subject),
      onNext: (request, ...handlers) => scripts.set(request.replace(' ', ` ${path}/`).replace(/\/$/, ''), handlers),
      signOn: (changes?) => sessionOf(api, signedUrl(account.configuration_url, changes)),
      cancel: () => askAsEngineYard(api, 'DELETE', account.url),
      /** Gives the provisioned service, and a client that knows only its variables. */
      async provision(id = ++made) {
        const { status, body, text } = await askAsEngineYard(
          api,
          'POST',
          account.provisioned_services_url,
          provisionRequest(id),
        );
        if (status !== 201) throw new Error(text);
        const service = body.provisioned_service;
        return {
          ...service,
          id,
          path: `${path}/provisioned_services/${id}`,
          app: api.as(service.vars.CONNECTOR_TOKEN),
        };
      },
    };
  }

  return { ...server, accepted, options, enable };
}
