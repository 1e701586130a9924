import type { Ref } from 'react';
import { VERBATIM } from '../../form/fields/text-field';
import { type Place, tokensOf } from './sql-text';

/** Beyond this, colouring would slow the typing. */
const LONGEST_COLOURED = 20_000;

function Coloured({ sql }: { sql: string }) {
  if (sql.length > LONGEST_COLOURED) return sql;
  return tokensOf(sql).map(({ text, kind }, index) =>
    kind ? (
      <span key={index} className={kind}>
        {text}
      </span>
    ) : (
      text
    ),
  );
}

interface SqlEditorProps {
  readonly ref: Ref<HTMLTextAreaElement>;
  readonly sql: string;
  readonly mistake?: Place;
  readonly onChange: (sql: string) => void;
}

/** A text area over a coloured copy of its text. Editor libraries inject styles, which the page's policy forbids. */
export function SqlEditor({ ref, sql, mistake, onChange }: SqlEditorProps) {
  return (
    <div className="sql-editor">
      <pre aria-hidden>
        <Coloured sql={sql.slice(0, mistake?.start)} />
        {mistake && (
          <>
            <mark>{sql.slice(mistake.start, mistake.end)}</mark>
            <Coloured sql={sql.slice(mistake.end)} />
          </>
        )}
        {'\n'}
      </pre>
      <textarea
        {...VERBATIM}
        ref={ref}
        aria-label="SQL query"
        aria-invalid={mistake !== undefined}
        placeholder="SELECT …"
        value={sql}
        onChange={({ target }) => onChange(target.value)}
      />
    </div>
  );
}
