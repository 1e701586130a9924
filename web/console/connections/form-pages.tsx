import { useQueryClient } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import type { Connection } from '../../api/types';
import { AddConnection, EditConnection } from '../../form/flows';
import { connectionHref, href, navigate, useLocation } from '../location';
import { PageHead } from '../page';
import { useToast } from '../toast';

function FormPage({ title, children }: { title: string; children: ReactNode }) {
  return (
    <div className="narrow stack">
      <PageHead title={title} />
      <div className="card padded">{children}</div>
    </div>
  );
}

function useFinish(message: string): (connection: Connection) => void {
  const [queries, toast] = [useQueryClient(), useToast()];
  return ({ id }) => {
    queries.removeQueries({ type: 'inactive' });
    toast(message);
    navigate(connectionHref(id), { replace: true });
  };
}

export function AddPage() {
  return (
    <FormPage title="Add a connection">
      <AddConnection
        typeId={useLocation().query.type}
        onType={(type) => navigate(href('new', { type }))}
        onCancel={() => navigate(href())}
        onSaved={useFinish('The connection was added.')}
      />
    </FormPage>
  );
}

export function EditPage({ id }: { id: string }) {
  return (
    <FormPage title="Edit connection">
      <EditConnection
        id={id}
        onCancel={() => navigate(connectionHref(id))}
        onSaved={useFinish('The changes were saved.')}
      />
    </FormPage>
  );
}
