import { createContext, useContext } from 'react';
import type { Problem } from '../../api/problem';
import type { Members, Path } from '../draft';
import type { Schema } from '../schema';

export interface FieldProps {
  /** Resolved. */
  readonly schema: Schema;
  readonly path: Path;
  readonly label: string;
  readonly required: boolean;
  readonly value: unknown;
  readonly onChange: (value: unknown) => void;
  /** The field is a secret or lies within one, so its text is masked. */
  readonly secret?: boolean;
  /** It has a value, although none is shown. */
  readonly filled?: boolean;
  /** For an item of a list or a map. */
  readonly onRemove?: () => void;
}

interface FormState {
  readonly root: Schema;
  /** The saved connection, as a draft. */
  readonly base?: Members;
  readonly problems: readonly Problem[];
  /** Fills the secret at a pointer by a log-in. */
  readonly logIn?: (pointer: string) => void;
}

export const FormContext = createContext<FormState>({ root: {}, problems: [] });

export const useForm = (): FormState => useContext(FormContext);
