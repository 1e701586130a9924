import { leased, sharedLoad } from '..';

function setUp(options?) {
  const loads = [];
  const get = sharedLoad(
    (signal) =>
      new Promise((resolve, reject) =>
        loads.push({ signal, reject, give: (value) => resolve({ value, keepForMs: 60_000 }) }),
      ),
    options,
  );
  return { get, loads };
}

it('shares one load, keeps its value until it is forgotten, and keeps no failure', async () => {
  const { get, loads } = setUp();
  const failing = Promise.allSettled([get(), get()]);
  loads[0].reject(new Error('down'));
  expect((await failing).map(({ status }) => status)).toEqual(['rejected', 'rejected']);
  const both = Promise.all([get(), get()]);
  loads[1].give('a');
  expect(await both).toEqual(['a', 'a']);
  get.forget('older');
  expect([await get(), loads.length]).toEqual(['a', 2]);
  get.forget('a');
  void get();
  expect(loads).toHaveLength(3);
});

it.each([false, true])('with outlivesCallers %s, when the callers leave one by one', async (outlivesCallers) => {
  const { get, loads } = setUp({ outlivesCallers });
  const callers = [new AbortController(), new AbortController()];
  const calls = callers.map(({ signal }) => get(signal));
  for (const [at, caller] of callers.entries()) {
    expect(loads[0].signal.aborted).toBe(false);
    caller.abort();
    await expect(calls[at]).rejects.toThrow('cancelled');
  }
  expect(loads[0].signal.aborted).toBe(!outlivesCallers);
  const later = get();
  loads.forEach(({ give }, at) => give(at));
  expect(await later).toBe(outlivesCallers ? 0 : 1);
});

it('keeps its first name', () => expect(leased).toBe(sharedLoad));
