const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];

async function medianMs(ask): Promise<number> {
  const times = [];
  for (let count = 0; count < 41; count++) {
    const startedAt = performance.now();
    const { status, text } = await ask();
    if (status !== 200) throw new Error(text);
    times.push(performance.now() - startedAt);
  }
  return median(times);
}

/** How many times longer `ask` takes during a fault. Five pairs of runs, so that the machine's own noise cancels out. */
export async function slowdown(ask, during: (measure: () => Promise<number>) => Promise<number>): Promise<number> {
  await medianMs(ask);
  const ratios = [];
  for (let pair = 0; pair < 5; pair++) {
    const calm = await medianMs(ask);
    ratios.push((await during(() => medianMs(ask))) / calm);
  }
  return Number(median(ratios).toFixed(2));
}
