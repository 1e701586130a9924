import { fuzzRoutes } from './routes';

it('gives no 500, no undocumented answer and no secret on any route', async () => {
  const { findings, neverSucceeded, operations } = await fuzzRoutes(1, 8);
  expect(findings).toEqual([]);
  // A fuzzer that only ever meets refusals tests little. The long run holds each operation to this.
  expect(neverSucceeded.length).toBeLessThan(operations / 5);
}, 600_000);
