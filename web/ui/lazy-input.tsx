import { type ComponentProps, useState } from 'react';

interface LazyInputProps extends Omit<ComponentProps<'input'>, 'value'> {
  readonly value: string;
  readonly onApply: (value: string) => void;
}

/** A search box whose text counts on Enter, on leaving it or on clearing it, and not at every key. */
export function LazyInput({ value, onApply, ...rest }: LazyInputProps) {
  const [typed, setTyped] = useState<string>();
  const apply = (text = typed): void => {
    setTyped(undefined);
    if (text !== undefined && text !== value) onApply(text);
  };
  return (
    <input
      {...rest}
      type="search"
      value={typed ?? value}
      onChange={({ target }) => (target.value === '' ? apply('') : setTyped(target.value))}
      onBlur={() => apply()}
      onKeyDown={({ key }) => {
        if (key === 'Enter') apply();
      }}
    />
  );
}
