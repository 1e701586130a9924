import { LoaderCircle, type LucideIcon } from 'lucide-react';
import type { ComponentProps } from 'react';

interface ButtonProps extends ComponentProps<'button'> {
  readonly look?: 'primary' | 'danger' | 'quiet';
  readonly icon?: LucideIcon;
  readonly busy?: boolean;
  /** Names a button that shows only its icon. */
  readonly label?: string;
}

/** A button that cannot be used stays focusable, so that the keyboard keeps its place. */
export function Button({ look, icon: Icon, busy, label, disabled, onClick, children, ...rest }: ButtonProps) {
  const inactive = busy === true || disabled === true;
  return (
    <button
      type="button"
      className={['button', look, children === undefined && 'icon-only'].filter(Boolean).join(' ')}
      aria-label={label}
      title={label}
      aria-disabled={inactive || undefined}
      onClick={inactive ? (event) => event.preventDefault() : onClick}
      {...rest}
    >
      {busy ? <LoaderCircle className="spin" /> : Icon && <Icon />}
      {children}
    </button>
  );
}
