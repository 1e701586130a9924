import {
  AnonymousCredential,
  BlobServiceClient,
  type BlobSASSignatureValues,
  generateBlobSASQueryParameters,
  type SASQueryParameters,
  StorageSharedKeyCredential,
} from '@azure/storage-blob';
import {
  CLOCK_SKEW_MS,
  DriverError,
  sharedLoad,
  type Network,
  requestAccessToken,
} from 'datalake-connector/driver-sdk';
import { parseConnectionString } from './connection-string';
import { explainDelegationFailure } from './errors';
import type { Configuration } from './configuration';
import { guardedHttpClient, type TokenSource } from './transport';

const SCOPE = 'https://storage.azure.com/.default';
const DELEGATION_KEY_LIFE_MS = 7 * 24 * 3_600_000 - CLOCK_SKEW_MS;
const DELEGATION_KEY_REUSE_MS = 15 * 60_000;

type Signer = (grant: BlobSASSignatureValues & { expiresOn: Date }, signal: AbortSignal) => Promise<SASQueryParameters>;

export interface Account {
  readonly service: BlobServiceClient;
  /** Absent for a public container. */
  readonly sign?: Signer;
}

export async function signIn(configuration: Configuration, network: Network): Promise<Account> {
  const { accountName, accessKey, endpoint } = locateAccount(configuration);
  const connect = (credential: StorageSharedKeyCredential | AnonymousCredential, token?: TokenSource) =>
    new BlobServiceClient(endpoint, credential, {
      httpClient: guardedHttpClient(network, token),
      retryOptions: { maxTries: 1 },
      // Never dialled. Without it the SDK parses the proxy variables, and throws on one that is not a URL.
      proxyOptions: { host: 'http://unused.invalid', port: 80 },
    });

  if (accessKey !== undefined) {
    const credential = new StorageSharedKeyCredential(accountName, accessKey);
    return {
      service: connect(credential),
      sign: (grant) => Promise.resolve(generateBlobSASQueryParameters(grant, credential)),
    };
  }
  if (configuration.anonymous) return { service: connect(new AnonymousCredential()) };

  const token = configuration.ambient ? await ambientToken() : applicationToken(configuration, network);
  const service = connect(new AnonymousCredential(), token);
  return { service, sign: delegatedSigner(service, accountName) };
}

function locateAccount({ connectionString, accountName = '', accessKey, endpoint }: Configuration) {
  const account =
    connectionString === undefined
      ? { accountName, accessKey, endpoint: `https://${accountName}.blob.core.windows.net` }
      : parseConnectionString(connectionString);
  if ('problem' in account) {
    throw new DriverError('misconfigured', `connectionString ${account.problem}.`, { local: true });
  }
  return { ...account, endpoint: endpoint ?? account.endpoint };
}

/** One plain request: the identity SDK would hide why it failed, and may ask a metadata service for its region. */
function applicationToken(application: Configuration, network: Network): TokenSource {
  const { tenantId = '', clientId = '', clientSecret = '' } = application;
  const authority = process.env.AZURE_AUTHORITY_HOST || 'https://login.microsoftonline.com';
  if (!authority.startsWith('https://') || !URL.canParse(authority)) {
    throw new DriverError('misconfigured', "The service's AZURE_AUTHORITY_HOST must be an https URL.", { local: true });
  }
  const request = {
    url: new URL(`/${tenantId}/oauth2/v2.0/token`, authority).href,
    grant: { grant_type: 'client_credentials', client_id: clientId, client_secret: clientSecret, scope: SCOPE },
    advice: 'Check tenantId, clientId and clientSecret, and that the secret has not expired.',
  };
  return sharedLoad((signal) => requestAccessToken(network, request, signal));
}

/** A managed or workload identity only: the SDK's default chain would also run command-line tools. */
async function ambientToken(): Promise<TokenSource> {
  const { ManagedIdentityCredential } = await import('@azure/identity');
  const clientId = process.env.AZURE_CLIENT_ID;
  const credential = new ManagedIdentityCredential({ clientId, retryOptions: { maxRetries: 0 } });
  return sharedLoad(async (abortSignal) => {
    const { token, expiresOnTimestamp } = await credential.getToken(SCOPE, { abortSignal }).catch(() => {
      const message = 'The connector got no token for its own Azure identity. Give it a managed or workload identity.';
      throw new DriverError('unauthenticated', message, { retryable: true });
    });
    return { value: token, keepForMs: (expiresOnTimestamp - Date.now()) / 2 };
  });
}

function delegatedSigner(service: BlobServiceClient, accountName: string): Signer {
  const delegationKey = sharedLoad(async (abortSignal) => {
    const now = Date.now();
    const key = await service
      .getUserDelegationKey(new Date(now - CLOCK_SKEW_MS), new Date(now + DELEGATION_KEY_LIFE_MS), { abortSignal })
      .catch(explainDelegationFailure);
    return { value: key, keepForMs: Math.min(DELEGATION_KEY_REUSE_MS, (key.signedExpiresOn.getTime() - now) / 2) };
  });
  return async (grant, signal) => {
    const key = await delegationKey(signal);
    const expiresOn = key.signedExpiresOn < grant.expiresOn ? key.signedExpiresOn : grant.expiresOn;
    return generateBlobSASQueryParameters({ ...grant, expiresOn }, key, accountName);
  };
}
