import { Link2 } from 'lucide-react';
import { useId, useState } from 'react';
import { Button } from '../ui/button';
import { VERBATIM } from './fields/text-field';
import { readSourceUrl, type SourceUrl, URL_EXAMPLES } from './source-url';

interface UrlBoxProps {
  /** The ids of the types on offer. */
  readonly types: readonly string[];
  readonly onRead: (url: SourceUrl) => void;
  /** What the last URL did. */
  readonly report?: string;
}

/** Fills the fields from a URL, and then forgets it, as it may hold a password. */
export function UrlBox({ types, onRead, report }: UrlBoxProps) {
  const id = useId();
  const [text, setText] = useState('');
  const [refused, setRefused] = useState(false);
  const examples = types.flatMap((type) => URL_EXAMPLES.get(type) ?? []);
  if (examples.length === 0) return null;

  const take = (given: string): void => {
    const url = readSourceUrl(given);
    const usable = url !== undefined && types.includes(url.type);
    setRefused(!usable);
    setText(usable ? '' : given);
    if (usable) onRead(url);
  };
  const schemes = examples.map((example) => example.replace(/(?<=\/\/).*/, '')).join(', ');
  return (
    <div className="field url-box">
      <label htmlFor={id}>Fill in from a URL</label>
      <div className="row unbroken">
        <input
          {...VERBATIM}
          id={id}
          aria-describedby={`${id}-note`}
          aria-invalid={refused}
          placeholder={examples.length === 1 ? examples[0] : schemes}
          value={text}
          onChange={({ target }) => {
            setText(target.value);
            setRefused(false);
          }}
          onPaste={(event) => {
            event.preventDefault();
            take(event.clipboardData.getData('text'));
          }}
          onKeyDown={(event) => {
            if (event.key !== 'Enter') return;
            event.preventDefault();
            take(text);
          }}
        />
        <Button icon={Link2} disabled={text === ''} onClick={() => take(text)}>
          Fill in
        </Button>
      </div>
      <p id={`${id}-note`} role="status" className={refused ? 'field-error' : 'help'}>
        {refused ? `Write it like ${examples.join(' or ')}, with special characters percent-encoded.` : report}
      </p>
    </div>
  );
}
