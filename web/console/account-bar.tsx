import { ArrowLeft } from 'lucide-react';
import { useConnectionTypes } from '../api/queries';
import { type PartnerAccount, useMay } from './session';

/** Says whose connections these are. It waits for the service to accept the token, so a forged one shows no link. */
export function AccountBar({ account: { name, partnerName, returnUrl } }: { account: PartnerAccount }) {
  const mayWrite = useMay()('connection:write');
  const { isSuccess } = useConnectionTypes();
  if (!isSuccess) return null;
  return (
    <aside className="row apart help" aria-label="Account">
      <span>
        {partnerName} account <strong>{name}</strong>
        {!mayWrite && '. Only its owners can add or change connections.'}
      </span>
      {returnUrl && (
        <a className="button" href={returnUrl} rel="noreferrer">
          <ArrowLeft /> Back to {partnerName}
        </a>
      )}
    </aside>
  );
}
