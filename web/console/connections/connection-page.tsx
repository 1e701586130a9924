import { Activity, Ban, Folder, Gauge, History, type LucideIcon, SquareTerminal, Table2 } from 'lucide-react';
import type { ReactNode } from 'react';
import { connectionPath } from '../../api/client';
import { useGet } from '../../api/queries';
import type { Api, Connection } from '../../api/types';
import { TypeIcon } from '../../ui/marks';
import { ErrorNotice, Notice } from '../../ui/notice';
import { Empty, Loading } from '../../ui/states';
import { CallLog } from '../calls/call-log';
import { ChangesView } from '../changes/changes-view';
import { FileBrowser } from '../files/file-browser';
import { connectionHref, href } from '../location';
import { PageHead } from '../page';
import { useMay } from '../session';
import { SqlView } from '../tables/sql-view';
import { TablesView } from '../tables/tables-view';
import { Actions } from './actions';
import { HealthBadge, useTypeName } from './health';
import { Overview } from './overview';

interface Tab {
  readonly view: string;
  readonly label: string;
  readonly icon: LucideIcon;
  readonly scope: string;
  readonly api?: Api;
  readonly Content: (props: { id: string; connection?: Connection }) => ReactNode;
}

const TABS: readonly Tab[] = [
  { view: '', label: 'Overview', icon: Gauge, scope: 'connection:read', Content: Overview },
  { view: 'files', label: 'Files', icon: Folder, scope: 'blob:info', api: 'blobs', Content: FileBrowser },
  { view: 'tables', label: 'Tables', icon: Table2, scope: 'table:info', api: 'tables', Content: TablesView },
  { view: 'sql', label: 'SQL', icon: SquareTerminal, scope: 'table:data', api: 'search', Content: SqlView },
  { view: 'changes', label: 'Changes', icon: History, scope: 'connection:read', Content: ChangesView },
  { view: 'calls', label: 'Call log', icon: Activity, scope: 'connection:read', Content: CallLog },
];

/** From the list for a token that may only list; undefined for one that may do neither. */
function useConnection(id: string) {
  const may = useMay();
  const mayRead = may('connection:read');
  const one = useGet<Connection>(connectionPath(id), { enabled: mayRead });
  const all = useGet<Connection[]>('connections', { enabled: !mayRead && may('connection:list') });
  return { connection: mayRead ? one.data : all.data?.find((listed) => listed.id === id), query: mayRead ? one : all };
}

/** The feed names files and tables, so it takes their scopes too. */
function scopesOf({ view, scope }: Tab, connection: Connection | undefined): string[] {
  if (view !== 'changes') return [scope];
  const listings = TABS.filter(({ api }) => api && api !== 'search' && connection?.apis.includes(api));
  return [scope, ...listings.map((listing) => listing.scope)];
}

function Unavailable({ lacking }: { lacking?: string }) {
  return (
    <div className="card">
      <Empty icon={Ban} title="This view is not available">
        <p>{lacking ? `The token lacks the scope dlcon:${lacking}.` : 'This connection has no such view.'}</p>
      </Empty>
    </div>
  );
}

export function ConnectionPage({ id, view }: { id: string; view: string }) {
  const may = useMay();
  const { connection, query } = useConnection(id);
  const typeName = useTypeName(connection?.type);
  if (query.isLoading) return <Loading />;
  if (query.isError) {
    return (
      <>
        <PageHead title="Connection" summary={<a href={href()}>All connections</a>} />
        <ErrorNotice error={query.error} retry={query.refetch} />
      </>
    );
  }

  const lacking = (tab?: Tab): string | undefined => tab && scopesOf(tab, connection).find((scope) => !may(scope));
  const served = TABS.filter(({ api }) => !api || !connection || connection.apis.includes(api));
  const tabs = served.filter((candidate) => !lacking(candidate));
  const tab = view === '' ? tabs[0] : tabs.find((candidate) => candidate.view === view);
  const summary = (
    <>
      {typeName ?? id}
      {may('connection:read') && <HealthBadge id={id} />}
    </>
  );
  return (
    <>
      <PageHead title={connection?.name ?? 'Connection'} icon={<TypeIcon type={connection?.type} />} summary={summary}>
        <Actions id={id} connection={connection} />
      </PageHead>
      {connection?.unavailableReason && <Notice tone="warn">{connection.unavailableReason}</Notice>}
      <nav className="tabs" aria-label="Connection">
        {tabs.map(({ view: target, label, icon: Icon }) => (
          <a key={target} href={connectionHref(id, target)} aria-current={target === tab?.view ? 'page' : undefined}>
            <Icon /> {label}
          </a>
        ))}
      </nav>
      {tab ? (
        <tab.Content id={id} connection={connection} />
      ) : (
        <Unavailable lacking={lacking(served.find((known) => known.view === view))} />
      )}
    </>
  );
}
