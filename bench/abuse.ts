import assert from 'node:assert/strict';
import { p99, underAbuse } from '../test/support/abuse';
import type { Keep } from '../test/support/run-with-servers';
import type { Result } from './measure';

export async function isolation(keep: Keep): Promise<Result[]> {
  const { quiet, abused, quietMegabytes, megabytes } = await underAbuse(keep);
  assert.deepEqual([...quiet.errors, ...abused.errors], []);
  const beside = 'a quiet run';
  return [
    {
      work: "A well-behaved caller's p99 under every abuse",
      beside,
      unit: 'ms',
      ours: [p99(abused.requestMs.flat())],
      theirs: [p99(quiet.requestMs.flat())],
      target: { atMost: 5 },
    },
    {
      work: 'The slowest `/livez` under every abuse',
      beside,
      unit: 'ms',
      ours: [Math.max(...abused.probeMs)],
      theirs: [Math.max(...quiet.probeMs)],
      target: { under: 1000 },
    },
    {
      work: 'Peak memory under every abuse',
      beside,
      unit: 'MB',
      ours: [megabytes],
      theirs: [quietMegabytes],
      target: { under: 800 },
    },
  ];
}
