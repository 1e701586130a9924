import fc from 'fast-check';
import { applyPatch } from 'fast-json-patch';
import { savedSecret } from './draft';
import { displacedSecrets, patchBetween, reapply } from './patch';

const applied = (document, patch) => applyPatch(structuredClone(document), patch, true).newDocument;

describe('patchBetween', () => {
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(null, false, 0, 1, '', 'a'),
      fc.array(tie('value'), { maxLength: 4 }),
      fc.dictionary(fc.constantFrom('a', 'b/c', '~0', '1'), tie('value'), { noNullPrototype: true }),
    ),
  }));

  it('turns any value into any other', () => {
    fc.assert(
      fc.property(value, value, (a, b) => void expect(applied({ a }, patchBetween({ a }, { a: b }))).toEqual({ a: b })),
      { numRuns: 2000 },
    );
  });

  it('leaves each saved secret with its item, whichever items are removed, edited and added', () => {
    const host = fc.constantFrom('a', 'b');
    const item = fc.record({ host, hasKey: fc.boolean(), kept: fc.boolean(), newHost: host });
    fc.assert(
      fc.property(fc.array(item, { maxLength: 5 }), fc.array(host, { maxLength: 2 }), (items, added) => {
        const before = items.map(({ host, hasKey }, index) => ({
          host,
          ...(hasKey && { key: savedSecret(`/${index}/key`) }),
        }));
        const kept = items.flatMap(({ kept, newHost }, index) => (kept ? [{ ...before[index], host: newHost }] : []));
        const after = [...kept, ...added.map((host) => ({ host }))];
        const patch = patchBetween(before, after);
        expect([applied(before, patch), displacedSecrets(patch)]).toEqual([after, []]);
      }),
      { numRuns: 3000 },
    );
  });

  it('notices a saved secret that was moved', () => {
    const patch = patchBetween({ a: savedSecret('/a') }, { b: { c: savedSecret('/a') } });
    expect(displacedSecrets(patch)).toEqual(['/b/c']);
  });
});

describe('reapply', () => {
  it('keeps their changes where I made none, removals too', () => {
    const base = { a: 1, b: 1, c: 1, d: 1, nested: { x: 1, y: 1 } };
    const mine = { a: 2, b: 1, d: 1, nested: { x: 2, y: 1 } };
    const theirs = { a: 3, b: 3, c: 1, e: 3, nested: { x: 1, y: 3 } };
    expect(reapply(base, mine, theirs)).toEqual({ a: 2, b: 3, e: 3, nested: { x: 2, y: 3 } });
  });

  it("does not take their item's secret for mine when we both changed a list", () => {
    const list = (host) => [{ host, key: savedSecret('/0/key') }];
    const merged = reapply(list('base'), list('mine'), list('theirs'));
    expect(displacedSecrets(patchBetween(list('theirs'), merged))).toEqual(['/0/key']);
  });
});
