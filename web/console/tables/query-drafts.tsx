import { createContext, type ReactNode, useContext, useState } from 'react';

export interface QueryDraft {
  readonly sql: string;
  readonly parameters: string;
}

type Drafts = ReadonlyMap<string, QueryDraft>;

const DraftsContext = createContext<[Drafts, (drafts: Drafts) => void]>([new Map(), () => undefined]);

/** Keeps each connection's query between views. In memory only, since a query may name a patient. */
export function QueryDrafts({ children }: { children: ReactNode }) {
  return <DraftsContext value={useState<Drafts>(new Map())}>{children}</DraftsContext>;
}

export function useQueryDraft(connectionId: string): [QueryDraft, (draft: QueryDraft) => void] {
  const [drafts, setDrafts] = useContext(DraftsContext);
  return [
    drafts.get(connectionId) ?? { sql: '', parameters: '' },
    (draft) => setDrafts(new Map(drafts).set(connectionId, draft)),
  ];
}
