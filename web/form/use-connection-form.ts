import { type RefObject, useRef, useState } from 'react';
import { flushSync } from 'react-dom';
import { ApiError, connectionPath, getJson, postJson, request } from '../api/client';
import type { Problem } from '../api/problem';
import type { Check, Connection, ConnectionType } from '../api/types';
import { draftOf, isSame, type Members, savedSecretsIn, settle, toPath, valueAt, withValue } from './draft';
import { logIn } from './log-in';
import { displacedSecrets, patchBetween, reapply } from './patch';
import { besideFields, focusFirstProblem, unfinishedFields } from './problems';
import { withOneSignIn } from './schema';

export type Outcome =
  | { readonly kind: 'checked'; readonly check: Check; readonly ofSaved: boolean }
  | { readonly kind: 'conflict'; readonly theirs: Connection }
  | { readonly kind: 'reapplied' }
  | { readonly kind: 'logged-in' }
  | { readonly kind: 'failed'; readonly error: unknown };

type Action = 'save' | 'test' | 'log-in';

export interface FormStart {
  readonly type: ConnectionType;
  readonly connection?: Connection;
  readonly draft: Members;
  readonly onSaved: (connection: Connection) => void;
}

class FieldProblems extends Error {
  constructor(readonly problems: readonly Problem[]) {
    super();
  }
}

function refuseAt(pointers: readonly string[], detail: string): void {
  if (pointers.length > 0) throw new FieldProblems(pointers.map((pointer) => ({ pointer, detail })));
}

/** The service words this for a caller who writes patches. */
function reworded(problem: Problem): Problem {
  if (problem.code !== 'secret-required') return problem;
  return { ...problem, detail: 'Enter this again: your changes affect where or how securely it is sent.' };
}

function problemsOf(error: unknown): readonly Problem[] {
  if (error instanceof FieldProblems) return error.problems;
  return error instanceof ApiError && error.problems.some(({ pointer }) => pointer) ? error.problems.map(reworded) : [];
}

export function useConnectionForm(form: RefObject<HTMLFormElement | null>, { type, onSaved, ...start }: FormStart) {
  const [saved, setSaved] = useState(start.connection);
  const [draft, setDraft] = useState(start.draft);
  const [problems, setProblems] = useState<readonly Problem[]>([]);
  const [outcome, setOutcome] = useState<Outcome>();
  const [busy, setBusy] = useState<Action>();
  const loggingIn = useRef<AbortController>(undefined);
  const base = saved && draftOf(saved);
  const settled = settle(draft) as Members;

  function edit(next: Members): void {
    const isUntouched = ({ pointer }: Problem): boolean =>
      pointer !== undefined && valueAt(draft, toPath(pointer)) === valueAt(next, toPath(pointer));
    setDraft(next);
    setProblems(problems.filter(isUntouched));
    // A test says nothing about settings that have changed since.
    if (outcome?.kind !== 'conflict') setOutcome(undefined);
  }

  function refuse(control: HTMLElement, detail: string): void {
    setProblems([{ pointer: control.closest<HTMLElement>('[data-pointer]')?.dataset.pointer, detail }]);
  }

  async function run(action: Action, work: () => Promise<Outcome | undefined>): Promise<void> {
    const element = form.current;
    if (busy || !element) return;
    setBusy(action);
    setProblems([]);
    setOutcome(undefined);
    try {
      // A log-in needs only some of the fields, and the service says which.
      const unfinished = action === 'log-in' ? [] : unfinishedFields(element);
      if (unfinished.length > 0) throw new FieldProblems(unfinished);
      setOutcome(await work());
      setBusy(undefined);
    } catch (error) {
      const found = besideFields(element, problemsOf(error));
      flushSync(() => {
        setBusy(undefined);
        setProblems(found);
        if (found.length === 0) setOutcome({ kind: 'failed', error });
      });
      focusFirstProblem(element);
    }
  }

  async function test(): Promise<Outcome> {
    const { configuration } = settled;
    if (saved && isSame(base?.configuration, configuration)) {
      return { kind: 'checked', ofSaved: true, check: await postJson(`${connectionPath(saved.id)}/check`) };
    }
    const unknownSecrets = savedSecretsIn(settled).map(({ pointer }) => pointer);
    refuseAt(unknownSecrets, 'To test changed settings, enter this again. Or save first, and then test.');
    const path = `connection-types/${encodeURIComponent(type.id)}/check`;
    const check = await postJson<Check>(path, { configuration });
    for (const [pointer, value] of Object.entries(check.rotatedSecrets ?? {})) fillIn(pointer, value);
    return { kind: 'checked', ofSaved: false, check };
  }

  function fillIn(pointer: string, value: string): void {
    setDraft((latest) => withValue(latest, toPath(pointer), value) as Members);
  }

  async function obtain(pointer: string): Promise<Outcome | undefined> {
    const { configuration } = withValue(settled, toPath(pointer), undefined) as Members;
    loggingIn.current = new AbortController();
    const secret = await logIn(type.id, configuration, loggingIn.current.signal, (needed) => {
      const unknown = savedSecretsIn({ configuration }).filter((one) => needed.includes(one.pointer));
      refuseAt(
        unknown.map((one) => one.pointer),
        'To log in, enter this again.',
      );
    });
    if (secret === undefined) return undefined;
    fillIn(pointer, secret);
    return { kind: 'logged-in' };
  }

  async function save(): Promise<Outcome | undefined> {
    if (saved) return update(saved);
    onSaved(await postJson('connections', { type: type.id, ...settled }));
    return undefined;
  }

  async function update(connection: Connection): Promise<Outcome | undefined> {
    const path = connectionPath(connection.id);
    const patch = patchBetween(base, settled);
    refuseAt(displacedSecrets(patch), 'Enter this again: a saved secret cannot be moved.');
    const headers = { 'Content-Type': 'application/json-patch+json', 'If-Match': `"${connection.version}"` };
    try {
      if (patch.length > 0) await request(path, { method: 'PATCH', headers, body: JSON.stringify(patch) });
    } catch (error) {
      if (error instanceof ApiError && error.code === 'version-conflict')
        return { kind: 'conflict', theirs: await getJson(path) };
      throw error;
    }
    onSaved(connection);
    return undefined;
  }

  function reappliedTo(theirs: Connection): Members {
    const merged = reapply(base, settled, draftOf(theirs)) as Members;
    const configuration = withOneSignIn(
      type.configurationSchema,
      merged.configuration as Members,
      settled.configuration,
    );
    return { ...merged, configuration };
  }

  /** Neither choice saves: the result is there to be looked over first. */
  function moveTo(theirs: Connection, keepMine: boolean): void {
    setSaved(theirs);
    setDraft(keepMine ? reappliedTo(theirs) : draftOf(theirs));
    setProblems([]);
    setOutcome(keepMine ? { kind: 'reapplied' } : undefined);
  }

  return {
    base,
    draft,
    settled,
    problems,
    outcome,
    busy,
    edit,
    refuse,
    moveTo,
    test: () => void run('test', test),
    save: () => void run('save', save),
    logIn: (pointer: string) => void run('log-in', () => obtain(pointer)),
    stopLogIn: () => loggingIn.current?.abort(),
  };
}

export type ConnectionFormState = ReturnType<typeof useConnectionForm>;
