import { type ReactNode, useId, useState } from 'react';
import { member, type Members, without } from '../draft';
import { isInUse, resolve, type SignInMethod } from '../schema';
import { type FieldProps, useForm } from './field-props';
import { Help } from './frame';

interface SignInChoiceProps extends FieldProps {
  readonly members: Members;
  readonly methods: readonly SignInMethod[];
  readonly fieldOf: (key: string) => ReactNode;
}

/** Only the chosen method's fields are sent. A boolean among them is the choice itself. */
export function SignInChoice({ schema, members, methods, fieldOf, onChange }: SignInChoiceProps) {
  const { root } = useForm();
  const name = useId();
  const propertyOf = (key: string) => resolve(member(schema.properties, key), root);
  const isSwitch = (key: string): boolean => propertyOf(key).type === 'boolean';
  const isSet = (key: string): boolean => (member(members, key) ?? false) !== false;
  const inUse = methods.find((method) => isInUse(method, members));
  const [picked, setPicked] = useState(inUse ?? methods.find(({ fields }) => !fields.some(isSwitch)));
  // Kept, so that a look at another method loses neither what was typed nor a saved secret.
  const [setAside, setSetAside] = useState<Members>({});
  const chosen = inUse ?? picked;

  const choose = (method: SignInMethod): void => {
    const all = methods.flatMap(({ fields }) => fields);
    const left = [...(chosen?.fields ?? []), ...all.filter(isSet)];
    const values = { ...setAside, ...Object.fromEntries(left.map((key) => [key, member(members, key)])) };
    const restored = method.fields.map((key): [string, unknown] => [key, isSwitch(key) || member(values, key)]);
    setPicked(method);
    setSetAside(values);
    onChange({ ...without(members, all), ...Object.fromEntries(restored) });
  };

  return (
    <div className="group">
      <div role="radiogroup" aria-labelledby={name} className="stack tight">
        <span className="label" id={name}>
          Sign in with
        </span>
        <div className="row">
          {methods.map((method) => (
            <label key={method.title} className="option">
              <input type="radio" name={name} checked={method === chosen} onChange={() => choose(method)} />
              {method.title}
            </label>
          ))}
        </div>
      </div>
      <div className="fields">
        {chosen?.fields.map((key) =>
          isSwitch(key) ? <Help key={key} text={propertyOf(key).description} /> : fieldOf(key),
        )}
      </div>
    </div>
  );
}
