/** `a, a` becomes `a, a_2`. A name that is not a repeat is never changed. `fold` makes equal what the engine does. */
export function distinctNames(names: readonly string[], fold = (name: string): string => name): string[] {
  const taken = new Set(names.map(fold));
  const lastSuffixes = new Map<string, number>();
  return names.map((name) => {
    let suffix = (lastSuffixes.get(fold(name)) ?? 0) + 1;
    while (suffix > 1 && taken.has(fold(`${name}_${suffix}`))) suffix++;
    lastSuffixes.set(fold(name), suffix);
    const distinct = suffix === 1 ? name : `${name}_${suffix}`;
    taken.add(fold(distinct));
    return distinct;
  });
}
