import { endpointUrl } from 'datalake-connector/driver-sdk';

export const ACCOUNT_NAME = /^[a-z0-9]{3,24}$/;

export interface KeyedAccount {
  readonly accountName: string;
  readonly accessKey: string;
  readonly endpoint: string;
}

/** The SDK's parser would also take a SAS, a proxy and the emulator's shortcut, and must not load to validate a form. */
export function parseConnectionString(text: string): KeyedAccount | { readonly problem: string } {
  const settings = new Map<string, string>();
  for (const part of text.split(';').filter((part) => part.trim())) {
    const [name = '', ...value] = part.split('=');
    const setting = name.trim().toLowerCase();
    if (settings.has(setting)) return { problem: 'must not give a setting twice' };
    settings.set(setting, value.join('=').trim());
  }

  const accountName = settings.get('accountname') ?? '';
  const accessKey = settings.get('accountkey');
  if (settings.has('sharedaccesssignature') || /[?&]sig=/.test(text)) {
    return { problem: 'must hold an account key, not a shared access signature (SAS)' };
  }
  if (!accessKey || !ACCOUNT_NAME.test(accountName)) return { problem: 'must hold an AccountName and an AccountKey' };

  const protocol = settings.get('defaultendpointsprotocol') ?? 'https';
  const suffix = settings.get('endpointsuffix') ?? 'core.windows.net';
  const endpoint = settings.get('blobendpoint') ?? `${protocol}://${accountName}.blob.${suffix}`;
  return endpointUrl().safeParse(endpoint).success
    ? { accountName, accessKey, endpoint }
    : { problem: 'must have an http or https blob endpoint without credentials or a query' };
}
