import type { Api } from '../api';

/** Opens a sign-in link as a program would, without following it. */
export async function openLink(url: string, init: RequestInit = {}) {
  const response = await fetch(url, { redirect: 'manual', ...init });
  const location = response.headers.get('location');
  return { status: response.status, location, text: await response.text(), token: location?.split('#token=')[1] };
}

/** A client with the session that a link gives. */
export async function sessionOf(api: Api, url: string): Promise<Api> {
  const { token, text } = await openLink(url);
  if (!token) throw new Error(text);
  return api.as(token);
}

export const idsIn = async (api: Api): Promise<string[]> => (await api.get('/connections')).body.map(({ id }) => id);
