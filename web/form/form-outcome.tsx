import type { Connection } from '../api/types';
import { Button } from '../ui/button';
import { humanize } from '../ui/format';
import { Time } from '../ui/marks';
import { ErrorNotice, Notice } from '../ui/notice';
import { CheckSteps } from './check-steps';
import { draftOf, toPath } from './draft';
import { useForm } from './fields/field-props';
import { patchBetween } from './patch';
import { titleAt } from './schema';
import type { ConnectionFormState } from './use-connection-form';

function Conflict({ form, theirs }: { form: ConnectionFormState; theirs: Connection }) {
  const { root } = useForm();
  const changedIn = (draft: unknown): string[] => {
    const paths = patchBetween(form.base, draft).map(({ path }) => toPath(path));
    return [
      ...new Set(
        paths.map(([top = '', key]) =>
          top === 'configuration' && key ? titleAt(root, key) : top === 'monitor' ? 'Scan for changes' : humanize(top),
        ),
      ),
    ];
  };
  const [theirChanges, myChanges] = [changedIn(draftOf(theirs)), changedIn(form.settled)];
  const both = myChanges.filter((title) => theirChanges.includes(title));
  return (
    <Notice tone="bad" title="This connection was changed while you were editing">
      <p>
        {theirs.updatedBy} saved a new version on <Time at={theirs.updatedAt} />. Nothing of yours was saved, and what
        you typed is still here.
      </p>
      <p>They changed: {theirChanges.join(', ') || 'a secret, or nothing'}.</p>
      <p>You changed: {myChanges.join(', ') || 'nothing'}.</p>
      {both.length > 0 && <p>Reapplying puts your value over theirs in: {both.join(', ')}.</p>}
      <div className="row">
        <Button onClick={() => form.moveTo(theirs, true)}>Reapply my changes</Button>
        <Button onClick={() => form.moveTo(theirs, false)}>Discard my changes</Button>
      </div>
    </Notice>
  );
}

/** What came of the last test or save. */
export function FormOutcome({ form }: { form: ConnectionFormState }) {
  const { outcome, problems } = form;
  if (form.busy === 'log-in') {
    return (
      <Notice tone="info" title="Log in at the provider, in the window that opened">
        <Button onClick={form.stopLogIn}>Stop waiting</Button>
      </Notice>
    );
  }
  if (problems.length > 0) {
    const elsewhere = problems.filter(({ pointer }) => pointer === undefined);
    return (
      <Notice
        tone="bad"
        title={
          elsewhere.length < problems.length ? 'The marked fields need attention' : 'These settings cannot be used'
        }
      >
        {elsewhere.map(({ detail }) => (
          <p key={detail}>{detail.replace(/^configuration\./, '')}</p>
        ))}
      </Notice>
    );
  }
  switch (outcome?.kind) {
    case 'checked':
      return (
        <CheckSteps
          check={outcome.check}
          note={outcome.ofSaved ? 'Tested with the saved settings and secrets.' : undefined}
        />
      );
    case 'conflict':
      return <Conflict form={form} theirs={outcome.theirs} />;
    case 'reapplied':
      return (
        <Notice tone="info" title="Your changes are now on top of the new version">
          <p>Look over the form, then save.</p>
        </Notice>
      );
    case 'logged-in':
      return (
        <Notice tone="good" title="You are logged in">
          <p>The token is filled in. Save to keep it.</p>
        </Notice>
      );
    case 'failed':
      return <ErrorNotice error={outcome.error} />;
    case undefined:
      return null;
  }
}
