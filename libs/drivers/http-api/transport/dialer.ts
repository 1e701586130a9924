import { once } from 'node:events';
import http from 'node:http';
import { isIP, type Socket } from 'node:net';
import tls from 'node:tls';
import { DriverError, type DriverContext } from 'datalake-connector/driver-sdk';
import type { LinkSettings } from '../configuration/connection';
import { identityOf } from '../configuration/tls';

/** Whom a request goes to. Only the first two see the client certificate, or may go unverified. */
export type Party = 'api' | 'token-endpoint' | 'other';
export type NetworkContext = Pick<DriverContext, 'network' | 'connectTimeoutMs'>;

export const hostOf = ({ hostname }: URL): string => hostname.replace(/^\[|\]$/g, '');
const portOf = ({ port, protocol }: URL): number => Number(port || (protocol === 'https:' ? 443 : 80));

export const basicCredentials = (username: string, password = ''): string =>
  Buffer.from(`${username}:${password}`).toString('base64');

export const proxyRefusal = (): DriverError =>
  new DriverError('unauthenticated', "The proxy answered HTTP 407. Check the proxy's user name and password.");

/** Opens sockets under the egress rules: through the proxy if there is one, and with the connection's TLS settings. */
export class Dialer {
  readonly proxy?: URL;
  readonly proxyHeaders: Readonly<Record<string, string>>;
  private readonly timeoutMs: number;
  private readonly contexts: Partial<Record<Party, tls.SecureContext>> = {};

  constructor(
    private readonly settings: LinkSettings,
    private readonly context: NetworkContext,
  ) {
    const { proxy, connectTimeoutSeconds: seconds } = settings;
    this.proxy = proxy && new URL(proxy.url);
    this.proxyHeaders = proxy?.username
      ? { 'proxy-authorization': `Basic ${basicCredentials(proxy.username, proxy.password)}` }
      : {};
    this.timeoutMs = seconds === undefined ? context.connectTimeoutMs : Math.ceil(seconds * 1000);
  }

  /** For plain HTTP through a proxy, the socket leads to the proxy. */
  async dial(target: URL, party: Party, callSignal: AbortSignal): Promise<Socket> {
    const first = this.proxy ?? target;
    const late = AbortSignal.timeout(this.timeoutMs);
    const signal = AbortSignal.any([callSignal, late]);
    let socket: Socket | undefined;
    try {
      socket = await this.context.network.connect(hostOf(first), portOf(first), signal, this.timeoutMs);
      if (this.proxy?.protocol === 'https:') socket = await this.secure(socket, this.proxy, 'other', signal);
      if (target.protocol !== 'https:') return socket;
      if (this.proxy) await this.tunnel(socket, target, signal);
      return await this.secure(socket, target, party, signal);
    } catch (error) {
      socket?.destroy();
      if (!late.aborted) throw error;
      throw new DriverError(
        'timeout',
        `${first.host} did not complete a connection in time. Check the host, the port and any firewall.`,
      );
    }
  }

  private async tunnel(socket: Socket, target: URL, signal: AbortSignal): Promise<void> {
    const path = `${target.hostname}:${portOf(target)}`;
    const headers = { host: path, ...this.proxyHeaders };
    const request = http.request({ method: 'CONNECT', path, headers, createConnection: () => socket });
    request.on('error', () => undefined).end();
    const [{ statusCode = 0 }] = (await once(request, 'connect', { signal })) as [http.IncomingMessage];
    if (statusCode === 407) throw proxyRefusal();
    if (statusCode >= 300)
      throw new DriverError('unreachable', `The proxy answered HTTP ${statusCode} for ${target.host}.`);
  }

  private async secure(socket: Socket, server: URL, party: Party, signal: AbortSignal): Promise<Socket> {
    const host = hostOf(server);
    const secured = tls.connect({
      socket,
      host,
      servername: isIP(host) ? undefined : host,
      secureContext: (this.contexts[party] ??= this.createContext(party)),
      rejectUnauthorized: party === 'other' || !this.settings.tls?.skipVerification,
    });
    // A failure of either layer reaches the request as one of the outer socket.
    socket.on('error', (error) => secured.destroy(error));
    await once(
      secured.on('error', () => undefined),
      'secureConnect',
      { signal },
    );
    return secured;
  }

  private createContext(party: Party): tls.SecureContext {
    const { ca, minVersion, maxVersion, ciphers, ...identity } = this.settings.tls ?? {};
    const suites = ciphers?.join(':').toUpperCase();
    const isDated = minVersion === 'TLSv1' || minVersion === 'TLSv1.1';
    return tls.createSecureContext({
      ca: ca === undefined || party === 'api' ? ca : [...tls.rootCertificates, ca],
      minVersion,
      maxVersion,
      // OpenSSL 3 offers the versions before 1.2 only at its lowest security level.
      ciphers: isDated ? `${suites ?? tls.DEFAULT_CIPHERS}:@SECLEVEL=0` : suites,
      ...(party !== 'other' && identityOf(identity)),
    });
  }
}
