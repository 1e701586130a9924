import { type ReactNode, useState } from 'react';
import { useConnectionToEdit, useConnectionTypes } from '../api/queries';
import type { Api, Connection } from '../api/types';
import { Button } from '../ui/button';
import { TypeIcon } from '../ui/marks';
import { Notice } from '../ui/notice';
import { Loaded } from '../ui/states';
import { ConnectionForm } from './connection-form';
import type { SourceUrl } from './source-url';
import { StepHeading } from './step-heading';
import { UrlBox } from './url-box';

const API_NAMES: Record<Api, string> = { blobs: 'Files', tables: 'Tables', search: 'SQL' };

interface FlowProps {
  readonly onSaved: (connection: Connection) => void;
  readonly onCancel: () => void;
}

interface AddProps extends FlowProps {
  /** Undefined on the first step. */
  readonly typeId?: string;
  readonly onType: (typeId?: string) => void;
  /** Back from the first step. */
  readonly onBack?: () => void;
  readonly children?: ReactNode;
}

/** Two steps: the type, then its settings. */
export function AddConnection({ typeId, onType, onBack, ...rest }: AddProps) {
  const [url, setUrl] = useState<SourceUrl>();
  const choose = (id: string, read?: SourceUrl): void => {
    setUrl(read);
    onType(id);
  };
  return (
    <Loaded query={useConnectionTypes()} onCancel={rest.onCancel}>
      {(types) => {
        const type = types.find(({ id }) => id === typeId);
        if (type) {
          return (
            <ConnectionForm
              key={type.id}
              {...rest}
              type={type}
              url={url?.type === type.id ? url : undefined}
              onBack={() => onType()}
            />
          );
        }
        return (
          <div className="stack loose">
            <StepHeading>Where is the data?</StepHeading>
            <div className="type-grid">
              {types.map(({ id, name, apis }) => (
                <button key={id} type="button" className="type-card" onClick={() => choose(id)}>
                  <TypeIcon type={id} />
                  <span>
                    <b>{name}</b> <span className="help">{apis.map((api) => API_NAMES[api]).join(' · ')}</span>
                  </span>
                </button>
              ))}
            </div>
            <UrlBox types={types.map(({ id }) => id)} onRead={(read) => choose(read.type, read)} />
            <footer className="form-actions">
              {onBack && <Button onClick={onBack}>Back</Button>}
              <Button onClick={rest.onCancel}>Cancel</Button>
            </footer>
          </div>
        );
      }}
    </Loaded>
  );
}

export function EditConnection({ id, ...rest }: FlowProps & { id: string }) {
  const types = useConnectionTypes();
  return (
    <Loaded query={useConnectionToEdit(id)} onCancel={rest.onCancel}>
      {(connection) => (
        <Loaded query={types} onCancel={rest.onCancel}>
          {(all) => {
            const type = all.find((candidate) => candidate.id === connection.type);
            if (type) return <ConnectionForm key={id} {...rest} type={type} connection={connection} />;
            return (
              <Notice tone="warn" title="This connection cannot be edited">
                <p>{connection.unavailableReason}</p>
                <Button onClick={rest.onCancel}>Cancel</Button>
              </Notice>
            );
          }}
        </Loaded>
      )}
    </Loaded>
  );
}
