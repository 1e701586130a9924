import { useMutation } from '@tanstack/react-query';
import { Download, Link2 } from 'lucide-react';
import { useState } from 'react';
import { connectionPath, postJson } from '../../api/client';
import type { AccessUrl, BlobInfo } from '../../api/types';
import { Button } from '../../ui/button';
import { Dialog } from '../../ui/dialog';
import { formatTime } from '../../ui/format';
import { ErrorNotice } from '../../ui/notice';
import { useToast } from '../toast';

/** The URL is a driver's word, and one with another scheme could run as a script. */
async function accessUrl(connectionId: string, { id }: BlobInfo): Promise<AccessUrl> {
  const path = `${connectionPath(connectionId)}/blobs/access/https`;
  const [access] = (await postJson<{ accessUrls: AccessUrl[] }>(path, { id })).accessUrls;
  if (!access || !/^https?:\/\//i.test(access.url))
    throw new Error('The driver gave a link that is not http or https.');
  return access;
}

const lifeOf = ({ expiresAt }: AccessUrl): string =>
  expiresAt === null ? 'It is a public link.' : `Anyone who has it can read the file until ${formatTime(expiresAt)}.`;

export function FileActions({ connectionId, blob }: { connectionId: string; blob: BlobInfo }) {
  const toast = useToast();
  const [uncopied, setUncopied] = useState<AccessUrl>();

  const download = ({ url }: AccessUrl): void => {
    // A new tab, since a store on another origin may show the file instead of saving it.
    const link = { href: url, download: blob.name, target: '_blank', rel: 'noreferrer' };
    Object.assign(document.createElement('a'), link).click();
    toast(
      <>
        If the download does not start, <a {...link}>open {blob.name}</a>.
      </>,
    );
  };
  const copy = async (access: AccessUrl): Promise<void> => {
    try {
      await navigator.clipboard.writeText(access.url);
      toast(`Link copied. ${lifeOf(access)}`);
    } catch {
      // Browsers keep the clipboard from pages on plain HTTP.
      setUncopied(access);
    }
  };
  const action = useMutation({
    mutationFn: async (kind: 'download' | 'copy') =>
      (kind === 'copy' ? copy : download)(await accessUrl(connectionId, blob)),
  });
  const running = action.isPending ? action.variables : undefined;
  const close = (): void => {
    action.reset();
    setUncopied(undefined);
  };

  return (
    <div className="row end unbroken snug">
      <Button
        look="quiet"
        icon={Download}
        label={`Download ${blob.name}`}
        busy={running === 'download'}
        onClick={() => action.mutate('download')}
      />
      <Button
        look="quiet"
        icon={Link2}
        label={`Copy a link to ${blob.name}`}
        busy={running === 'copy'}
        onClick={() => action.mutate('copy')}
      />
      {(action.isError || uncopied) && (
        <Dialog title={blob.name} onClose={close}>
          {action.isError && <ErrorNotice error={action.error} />}
          {uncopied && (
            <>
              <p>Copy this link. {lifeOf(uncopied)}</p>
              <input readOnly aria-label="Link" value={uncopied.url} onFocus={({ target }) => target.select()} />
            </>
          )}
          <div className="row end">
            <Button onClick={close}>Close</Button>
          </div>
        </Dialog>
      )}
    </div>
  );
}
