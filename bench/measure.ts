export const ROUNDS = 5;

export interface Result {
  readonly work: string;
  readonly beside: string;
  readonly unit: 's' | 'ms' | 'MB' | 'requests/s';
  readonly ours: readonly number[];
  readonly theirs: readonly number[];
  readonly target?:
    { readonly atMost: number; readonly andUnder?: number } | { readonly atLeast: number } | { readonly under: number };
}

export async function seconds(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/** Runs the contenders in turn, so that a busy moment of the machine falls on all alike. The first round warms up. */
export async function sideBySide<Name extends string>(
  contenders: Record<Name, () => Promise<number>>,
  { rounds = ROUNDS, warmUp = true } = {},
): Promise<Record<Name, number[]>> {
  const names = Object.keys(contenders) as Name[];
  const figures = Object.fromEntries(names.map((name) => [name, [] as number[]])) as Record<Name, number[]>;
  for (let round = warmUp ? 0 : 1; round <= rounds; round++) {
    for (const name of round % 2 ? names : names.toReversed()) {
      const figure = await contenders[name]();
      if (round > 0) figures[name].push(figure);
    }
  }
  return figures;
}

function median(figures: readonly number[]): number {
  return figures.toSorted((a, b) => a - b)[figures.length >> 1] ?? NaN;
}

const rounded = (figure: number): string => (figure >= 100 ? figure.toFixed(0) : figure.toPrecision(3));

export const TABLE_HEAD =
  '| Work | Median (range) | Beside | Median (range) | Ratio | Target |\n|---|---|---|---|---|---|';

export function tableRow({ work, beside, unit, ours, theirs, target }: Result): string {
  const shown = (figures: readonly number[]): string =>
    `${rounded(median(figures))} ${unit} (${rounded(Math.min(...figures))}–${rounded(Math.max(...figures))})`;
  const ratio = median(ours) / median(theirs);
  const [goal, met] = !target
    ? ['none', true]
    : 'under' in target
      ? [`< ${target.under} ${unit}`, Math.max(...ours) < target.under]
      : 'atLeast' in target
        ? [`≥ ${target.atLeast}`, ratio >= target.atLeast]
        : [
            `≤ ${target.atMost}${target.andUnder ? `, < ${target.andUnder} ${unit}` : ''}`,
            ratio <= target.atMost && Math.max(...ours) < (target.andUnder ?? Infinity),
          ];
  return `| ${work} | ${shown(ours)} | ${beside} | ${shown(theirs)} | ${ratio.toFixed(2)} | ${goal}${met ? '' : ' MISSED'} |`;
}
