import type { Actor } from '../../core/auth/caller';
import type { Partner } from './account';

/** The partner platform itself, as records name it when no user of it acts. */
export function platformActor({ id }: Pick<Partner, 'id'>, { requestId, trace }: Omit<Actor, 'caller'>): Actor {
  return { caller: { subject: `partner:${id}` }, requestId, trace };
}
