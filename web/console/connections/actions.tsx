import { useMutation, useQueryClient } from '@tanstack/react-query';
import { Pencil, PlugZap, Trash2 } from 'lucide-react';
import { useState } from 'react';
import { ApiError, connectionPath, postJson, request } from '../../api/client';
import type { Check, Connection } from '../../api/types';
import { CheckSteps } from '../../form/check-steps';
import { Button } from '../../ui/button';
import { Dialog } from '../../ui/dialog';
import { ErrorNotice, Notice } from '../../ui/notice';
import { Loading } from '../../ui/states';
import { connectionHref, href, navigate } from '../location';
import { useMay } from '../session';
import { useToast } from '../toast';
import { healthPath } from './health';

function TestButton({ id }: { id: string }) {
  const queries = useQueryClient();
  const test = useMutation({
    mutationFn: () => postJson<Check>(`${connectionPath(id)}/check`),
    onSettled: () => void queries.invalidateQueries({ queryKey: [healthPath(id)] }),
  });
  return (
    <>
      <Button icon={PlugZap} onClick={() => test.mutate()}>
        Test
      </Button>
      {!test.isIdle && (
        <Dialog title="Connection test" onClose={test.reset}>
          {test.isPending && <Loading>Testing…</Loading>}
          {test.isError && <ErrorNotice error={test.error} />}
          {test.data && <CheckSteps check={test.data} />}
          <div className="row end">
            <Button onClick={test.reset}>Close</Button>
          </div>
        </Dialog>
      )}
    </>
  );
}

/** Deletes only the version that is shown. */
function DeleteDialog({ id, connection, onClose }: ActionsProps & { onClose: () => void }) {
  const [queries, toast] = [useQueryClient(), useToast()];
  const headers = connection && { 'If-Match': `"${connection.version}"` };
  const { mutate, isPending, error } = useMutation({
    mutationFn: () => request(connectionPath(id), { method: 'DELETE', headers }),
    onSuccess: () => {
      queries.removeQueries({ queryKey: ['connections'] });
      toast('The connection was deleted.');
      navigate(href(), { replace: true });
    },
    onError: () =>
      queries.invalidateQueries({
        predicate: ({ queryKey: [path] }) => path === connectionPath(id) || path === 'connections',
      }),
  });
  return (
    <Dialog title={`Delete ${connection?.name ?? 'this connection'}?`} onClose={onClose}>
      <p>
        Its settings, secrets and call log are removed for good, and collections that use it stop working. The data
        itself is not touched.
      </p>
      {error instanceof ApiError && error.code === 'version-conflict' ? (
        <Notice tone="bad" title="It was not deleted">
          <p>{connection?.updatedBy} changed it after you opened it. Delete again if you still mean to.</p>
        </Notice>
      ) : (
        error && <ErrorNotice error={error} />
      )}
      <div className="row end">
        <Button onClick={onClose}>Cancel</Button>
        <Button look="danger" busy={isPending} onClick={() => mutate()}>
          Delete connection
        </Button>
      </div>
    </Dialog>
  );
}

interface ActionsProps {
  readonly id: string;
  /** Undefined when the token may not read it. */
  readonly connection?: Connection;
}

export function Actions({ id, connection }: ActionsProps) {
  const may = useMay();
  const [deleting, setDeleting] = useState(false);
  if (!may('connection:write')) return null;
  return (
    <>
      <TestButton id={id} />
      {may('connection:read') && may('connection-type:read') && (
        <a className="button" href={connectionHref(id, 'edit')}>
          <Pencil /> Edit
        </a>
      )}
      <Button icon={Trash2} onClick={() => setDeleting(true)}>
        Delete
      </Button>
      {deleting && <DeleteDialog id={id} connection={connection} onClose={() => setDeleting(false)} />}
    </>
  );
}
