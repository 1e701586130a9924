import { Compass, LogOut } from 'lucide-react';
import { serviceUrl } from '../api/client';
import { useFrontendConfig } from '../api/queries';
import { Button } from '../ui/button';
import logo from '../ui/logo.svg';
import { Boundary, mount } from '../ui/mount';
import { Empty } from '../ui/states';
import { AccountBar } from './account-bar';
import { AuditView } from './audit/audit-view';
import { ConnectionList } from './connections/connection-list';
import { ConnectionPage } from './connections/connection-page';
import { AddPage, EditPage } from './connections/form-pages';
import { href, useLocation } from './location';
import { PageHead } from './page';
import { ProductList } from './products/product-list';
import { ProductPage } from './products/product-page';
import { restoreSession, signOut, useMay, useSession, viewerKey } from './session';
import { SignInAgain, SignInPage } from './sign-in';
import { QueryDrafts } from './tables/query-drafts';
import { Toasts } from './toast';
import '../styles/console.css';
import '../styles/data.css';

function View({ path }: { path: string }) {
  if (path === '') return <ConnectionList />;
  if (path === 'audit') return <AuditView />;
  if (path === 'products') return <ProductList />;
  if (path.startsWith('products/')) return <ProductPage id={path.slice('products/'.length)} />;
  if (path === 'new') return <AddPage />;
  const [, id, view = ''] = /^connections\/([\w-]+)(?:\/(\w+))?$/.exec(path) ?? [];
  if (id !== undefined) return view === 'edit' ? <EditPage id={id} /> : <ConnectionPage id={id} view={view} />;
  return (
    <>
      <PageHead title="Not found" />
      <Empty icon={Compass} title="The console has no such page">
        <a href={href()}>Go to the connections</a>
      </Empty>
    </>
  );
}

function Console() {
  const session = useSession();
  const may = useMay();
  const { path } = useLocation();
  const { appName = 'the connector', hasDataProducts } = useFrontendConfig().data ?? {};
  const inProducts = path.startsWith('products');
  if (!session) return <SignInPage appName={appName} />;
  return (
    <Toasts key={viewerKey(session)}>
      <header className="top-bar">
        <a className="brand" href={href()}>
          <img src={logo} alt="" width={28} height={28} />
          <span>{appName}</span>
        </a>
        <nav aria-label="Main">
          <a href={href()} aria-current={(path !== 'audit' && !inProducts) || undefined}>
            Connections
          </a>
          {hasDataProducts && !session.account && (
            <a href={href('products')} aria-current={inProducts || undefined}>
              Products
            </a>
          )}
          {may('audit:read') && (
            <a href={href('audit')} aria-current={path === 'audit' || undefined}>
              Audit
            </a>
          )}
          <a href={serviceUrl('docs')} target="_blank" rel="noreferrer">
            API
          </a>
        </nav>
        <span className="subject">{session.account?.userName ?? session.subject}</span>
        <Button look="quiet" icon={LogOut} label="Sign out" onClick={signOut} />
      </header>
      <main className="page stack">
        {session.account && <AccountBar account={session.account} />}
        <QueryDrafts>
          <Boundary key={path.split('/', 2).join('/')}>
            <View path={path} />
          </Boundary>
        </QueryDrafts>
      </main>
      {session.ended && <SignInAgain byPartner={session.account !== undefined} />}
    </Toasts>
  );
}

restoreSession();
mount(<Console />);
