import { holdersIn } from './holders';

const usersIn = (claims) =>
  holdersIn({ sub: 'Id1', ...claims }, 'teams').filter((holder) => !holder.startsWith('service'));

it('counts an email address only when the issuer has verified it', () => {
  expect(usersIn({ email: 'Ada@example.org', email_verified: true })).toEqual(['user:Id1', 'user:ada@example.org']);
  for (const verified of [false, 'false', undefined])
    expect(usersIn({ email: 'ada@example.org', email_verified: verified })).toEqual(['user:Id1']);
});

it('does not fold a look-alike letter into an address', () => {
  expect(usersIn({ sub: '\u212aim@example.org' })).toEqual(['user:\u212aim@example.org']);
});

it('takes groups from the named claim alone', () => {
  expect(usersIn({ teams: ['a b', 7, {}], groups: ['other'] })).toEqual(['user:Id1', 'group:a b']);
  expect(usersIn({ teams: 'a b' })).toEqual(['user:Id1', 'group:a b']);
});
