import { once } from 'node:events';
import { createServer } from 'node:https';
import { runInThisContext } from 'node:vm';
import { listen } from './ports';

/** Both packages are ES modules only, so Node loads them rather than Jest. */
const load = runInThisContext('process').getBuiltinModule('module').createRequire(__filename);

/** A provider whose refresh tokens work once each. */
export async function startOAuthServer() {
  const server = new (load('oauth2-mock-server').OAuth2Server)();
  await server.issuer.keys.generate('ES256');
  await server.start(0, '127.0.0.1');
  const url = `http://127.0.0.1:${server.address().port}`;
  const provider = {
    tokenUrl: `${url}/token`,
    authorizationUrl: `${url}/authorize`,
    service: server.service,
    grants: [],
    refreshTokens: new Set(['first-refresh-token']),
    accessTokens: new Set(),
    accepts: ({ headers }) => provider.accessTokens.has(headers.authorization?.replace('Bearer ', '')),
    stop: () => server.stop(),
  };
  server.service.on('beforeResponse', (response, { body, headers }) => {
    provider.grants.push({ ...body, authorization: headers.authorization });
    if (body.grant_type === 'refresh_token' && !provider.refreshTokens.delete(body.refresh_token)) {
      Object.assign(response, {
        statusCode: 400,
        body: { error: 'invalid_grant', error_description: body.refresh_token },
      });
      return;
    }
    provider.accessTokens.add(response.body.access_token);
    if (response.body.refresh_token) provider.refreshTokens.add(response.body.refresh_token);
  });
  return provider;
}

/** A forward proxy that wants these credentials; with a key pair, it speaks TLS itself. */
export async function startProxy(credentials: string, tls?) {
  const proxy = load('proxy').createProxy(tls && createServer(tls));
  const requests = [];
  const sockets = new Set();
  proxy.on('connection', (socket) => sockets.add(socket));
  proxy.authenticate = ({ method, url, headers }) => {
    requests.push(`${method} ${url}`);
    return headers['proxy-authorization'] === `Basic ${Buffer.from(credentials).toString('base64')}`;
  };
  return {
    url: `${tls ? 'https' : 'http'}://127.0.0.1:${await listen(proxy)}`,
    requests,
    async stop() {
      const closed = once(proxy.close(), 'close');
      for (const socket of sockets) socket.destroy();
      await closed;
    },
  };
}
