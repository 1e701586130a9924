import { randomBytes } from 'node:crypto';
import { Keyring, Sealer } from './keyring';

const [old, fresh] = [randomBytes(32), randomBytes(32)];
const sealer = (keys, purpose = 'test') => new Sealer(new Keyring(keys).keysFor(purpose));

it('opens only with a key of the ring, the same purpose and the same context', () => {
  const sealed = sealer([old]).seal('pässword', 'connection-1');
  expect(sealer([fresh, old]).open(sealed, 'connection-1')).toBe('pässword');
  expect(sealer([fresh]).open(sealed, 'connection-1')).toBeUndefined();
  expect(sealer([old], 'other').open(sealed, 'connection-1')).toBeUndefined();
  expect(sealer([old]).open(sealed, 'connection-2')).toBeUndefined();
});

it('notices every change of one character, every cut and any addition', () => {
  const sealed = sealer([old]).seal('x', '');
  const changed = [...sealed].flatMap((character, index) => [
    sealed.slice(0, index),
    ...[...'AB_=']
      .filter((other) => other !== character)
      .map((other) => sealed.slice(0, index) + other + sealed.slice(index + 1)),
  ]);
  expect([...changed, `${sealed}=`, `${sealed} `].filter((text) => sealer([old]).open(text, '') !== undefined)).toEqual(
    [],
  );
});
