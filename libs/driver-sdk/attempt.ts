/** Undefined if `parse` throws. Its error is dropped, since a parser's message may quote a secret or data. */
export function attempt<Value>(parse: () => Value): Value | undefined {
  try {
    return parse();
  } catch {
    return undefined;
  }
}

export const succeeds = (parse: () => unknown): boolean => attempt(() => [parse()]) !== undefined;
