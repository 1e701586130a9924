import { sharedLoad, requestAccessToken, sendRequest } from 'datalake-connector/driver-sdk';
import { EgressPolicy, Network } from 'datalake-connector/driver-sdk/internal';
import type { ChangeFeedSetting } from '../../config/settings';
import { DeliveryRefused, type Receiver } from '../outbox/courier';

/** The operator chose these addresses, so the rules for connections do not apply. */
const ANYWHERE = new EgressPolicy({ allow: ['0.0.0.0/0', '::/0'] });

const BODY_WAIT_MS = 1000;

/** Posts CloudEvents to CONNECTOR_CHANGE_FEED_URL, signed in by OAuth client credentials if those are set. */
export class ChangeReceiver implements Receiver {
  private readonly network: Network;
  private readonly token;

  constructor(
    private readonly setting: ChangeFeedSetting,
    connectTimeoutMs: number,
  ) {
    this.network = new Network(ANYWHERE, connectTimeoutMs);
    this.token = this.newTokenSource();
  }

  async deliver(message: string, signal: AbortSignal): Promise<void> {
    const token = await this.token?.(signal);
    const headers = {
      'content-type': 'application/cloudevents+json; charset=utf-8',
      ...(token && { authorization: `Bearer ${token}` }),
    };
    const response = await sendRequest(this.network, {
      url: this.setting.url,
      method: 'POST',
      headers,
      body: message,
      signal,
    });
    // The status is all that counts, and a body that never ends must not keep the socket.
    setTimeout(() => response.destroy(), BODY_WAIT_MS).unref();
    const status = response.resume().statusCode ?? 0;
    if (status >= 200 && status < 300) return;
    if (status === 401 && token) this.token?.forget(token);
    throw new DeliveryRefused(`The receiver answered ${status}.`, response.headers['retry-after']);
  }

  close(): void {
    this.network.close();
  }

  private newTokenSource() {
    const { oauth } = this.setting;
    if (!oauth) return undefined;
    const { tokenUrl: url, clientId, clientSecret, scope, resource } = oauth;
    const grant = {
      grant_type: 'client_credentials',
      client_id: clientId,
      client_secret: clientSecret,
      scope,
      ...(resource && { resource }),
    };
    const advice = 'Check CONNECTOR_CHANGE_FEED_CLIENT_ID and its secret and scope.';
    return sharedLoad((signal) => requestAccessToken(this.network, { url, grant, advice }, signal));
  }
}
