import { CircleCheck, ShieldX } from 'lucide-react';
import { type ReactNode, useEffect, useState, useSyncExternalStore } from 'react';
import { serviceUrl } from '../api/client';
import { useFrontendConfig } from '../api/queries';
import { AddConnection, EditConnection } from '../form/flows';
import { Button } from '../ui/button';
import { mount } from '../ui/mount';
import { Empty, Loaded, Loading } from '../ui/states';
import { Publisher } from './publisher';

const publisher = new Publisher();

function Add() {
  const [typeId, setTypeId] = useState<string>();
  const [createCollection, setCreateCollection] = useState(true);
  const [done, setDone] = useState(false);
  if (done) return <Empty icon={CircleCheck} title="The connection was added" />;
  return (
    <AddConnection
      typeId={typeId}
      onType={setTypeId}
      onBack={publisher.back}
      onCancel={publisher.cancel}
      onSaved={(connection) => {
        setDone(true);
        publisher.created(connection, createCollection);
      }}
    >
      <label className="option">
        <input
          type="checkbox"
          role="switch"
          checked={createCollection}
          onChange={({ target }) => setCreateCollection(target.checked)}
        />
        Create a collection from this data source
      </label>
    </AddConnection>
  );
}

function Edit() {
  const id = useSyncExternalStore(publisher.subscribe, publisher.idToEdit);
  const [savedId, setSavedId] = useState<string>();
  if (id === undefined) {
    return (
      <>
        <Loading>Waiting for Publisher to say which connection to edit…</Loading>
        <footer className="form-actions">
          <Button onClick={publisher.cancel}>Cancel</Button>
        </footer>
      </>
    );
  }
  if (id === savedId) return <Empty icon={CircleCheck} title="The changes were saved" />;
  const finish = (): void => {
    setSavedId(id);
    publisher.edited();
  };
  return <EditConnection id={id} onCancel={publisher.cancel} onSaved={finish} />;
}

function Refuse() {
  useEffect(() => location.replace(serviceUrl('frontend/forbidden')), []);
  return null;
}

function ForAllowedOrigin({ children }: { children: ReactNode }) {
  return (
    <Loaded query={useFrontendConfig()}>
      {({ datalakeUrls }) => (datalakeUrls.includes(publisher.origin) ? children : <Refuse />)}
    </Loaded>
  );
}

function Page() {
  const page = /(\w+)\/?$/.exec(location.pathname.toLowerCase())?.[1];
  return (
    <main className="embedded">
      <h1 className="unseen">Data source</h1>
      {page === 'forbidden' ? (
        <Empty icon={ShieldX} title="This site may not use the form">
          <p>
            The connector’s operator can allow it, by adding its origin to <code>CONNECTOR_FRONTEND_URLS</code>.
          </p>
        </Empty>
      ) : (
        <ForAllowedOrigin>{page === 'edit' ? <Edit /> : <Add />}</ForAllowedOrigin>
      )}
    </main>
  );
}

mount(<Page />);
