import fc from 'fast-check';
import { Semaphore } from './semaphore';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

const patience = { ms: 5000, refusal: () => new Error('busy') };
const pass = (ms) => jest.advanceTimersByTimeAsync(ms);

/** A task that asks at once. Its `state` says how it has fared. */
function ask(semaphore, caller, { connection = 'c', amount = 1, ...claimant } = {}) {
  const task = {
    caller,
    connection,
    state: 'waits',
    releases: [],
    end: () => task.releases.forEach((release) => release()),
    idle: () => Object.assign(task, { idleSince: performance.now() }),
    giveWay() {
      task.state = 'gave way';
      task.end();
    },
    more(bytes) {
      task.state = 'waits';
      semaphore.acquire({ task, ...claimant }, bytes).then(
        (release) => (task.releases.push(release), (task.state = 'holds')),
        (error) => (task.end(), (task.state = error.message)),
      );
      return task;
    },
  };
  return task.more(amount);
}
const states = (tasks) => tasks.map(({ state }) => state);

it('lets one caller take everything, and refuses more once the wait is over', async () => {
  const semaphore = new Semaphore({ size: 2, patience });
  const tasks = ['a', 'a', 'a'].map((caller) => ask(semaphore, caller));
  await pass(4900);
  expect(states(tasks)).toEqual(['holds', 'holds', 'waits']);
  await pass(200);
  expect(states(tasks)).toEqual(['holds', 'holds', 'busy']);
});

it('serves the caller who holds least first, then the connection, then in order of arrival', async () => {
  const semaphore = new Semaphore({ size: 4 });
  const held = ['a', 'a', 'a', 'a'].map((caller) => ask(semaphore, caller));
  const waiting = [
    ask(semaphore, 'a'),
    ask(semaphore, 'a'),
    ask(semaphore, 'a', { connection: 'd' }),
    ask(semaphore, 'b'),
  ];
  const order = [];
  for (const task of held.slice(1)) {
    await pass(0);
    task.end();
    await pass(0);
    order.push(waiting.findIndex(({ state }, at) => state === 'holds' && !order.includes(at)));
  }
  expect(order).toEqual([3, 2, 0]);
});

it("ends the greediest caller's longest-idle task, and no other", async () => {
  const semaphore = new Semaphore({ size: 4, patience });
  const tasks = ['modest', 'greedy', 'greedy', 'greedy'].map((caller) => ask(semaphore, caller));
  for (const at of [0, 2, 1]) {
    tasks[at].idle();
    await pass(2000);
  }
  tasks.push(ask(semaphore, 'new'));
  await pass(0);
  expect(states(tasks)).toEqual(['holds', 'holds', 'gave way', 'holds', 'holds']);
});

it("never ends a modest caller's task for a greedy one", async () => {
  const semaphore = new Semaphore({ size: 3, patience });
  const tasks = [ask(semaphore, 'modest').idle(), ...['a', 'a', 'a'].map((caller) => ask(semaphore, caller))];
  await pass(6000);
  expect(states(tasks)).toEqual(['holds', 'holds', 'holds', 'busy']);
});

it('leaves a caller a task that is polled once a second', async () => {
  const semaphore = new Semaphore({ size: 1, patience });
  const tasks = [ask(semaphore, 'a'), ask(semaphore, 'a')];
  for (let poll = 0; poll < 6; poll++) {
    tasks[0].idle();
    await pass(1100);
  }
  expect(states(tasks)).toEqual(['holds', 'busy']);
});

it("gives a slow reader longer before its own caller's new work, but not before another caller's", async () => {
  const semaphore = new Semaphore({ size: 1, patience });
  const tasks = [Object.assign(ask(semaphore, 'a').idle(), { graceFactor: 10 }), ask(semaphore, 'a')];
  await pass(6000);
  expect(states(tasks)).toEqual(['holds', 'busy']);
  tasks.push(ask(semaphore, 'b'));
  await pass(0);
  expect(states(tasks)).toEqual(['gave way', 'busy', 'holds']);
});

it('takes from a greedy caller who is never idle, but only after a wait', async () => {
  const semaphore = new Semaphore({ size: 2, patience });
  const tasks = ['a', 'a', 'b'].map((caller) => ask(semaphore, caller));
  await pass(2900);
  expect(states(tasks)).toEqual(['holds', 'holds', 'waits']);
  await pass(200);
  expect(states(tasks)).toEqual(['gave way', 'holds', 'holds']);
});

it('spares small idle tasks when a large one frees enough, and all when nothing would', async () => {
  const semaphore = new Semaphore({ size: 100, patience });
  const tasks = [1, 1, 40].map((amount) => ask(semaphore, 'a', { amount }).idle());
  ask(semaphore, 'a', { amount: 58 });
  await pass(2000);
  const tooLarge = ask(semaphore, 'a', { amount: 50 });
  await pass(6000);
  expect(states([...tasks, tooLarge])).toEqual(['holds', 'holds', 'holds', 'busy']);
  tasks.push(ask(semaphore, 'a', { amount: 30 }));
  await pass(0);
  expect(states(tasks)).toEqual(['holds', 'holds', 'gave way', 'holds']);
});

it("refuses one of two tasks that each wait for the other's share, so that the other finishes", async () => {
  const semaphore = new Semaphore({ size: 100, patience });
  const tasks = [60, 30].map((amount) => ask(semaphore, 'a', { amount }));
  await pass(0);
  tasks.toReversed().forEach((task) => task.more(20));
  await pass(100);
  expect(states(tasks)).toEqual(['holds', 'busy']);
});

it("lets one large request displace another caller's idle work, however much it holds by then", async () => {
  const semaphore = new Semaphore({ size: 100, patience });
  const tasks = [ask(semaphore, 'a', { amount: 30 }).idle(), ask(semaphore, 'b', { amount: 60 })];
  await pass(2000);
  tasks[1].more(20);
  await pass(0);
  expect(states(tasks)).toEqual(['gave way', 'holds']);
});

it('lets a patient claim wait on, until its signal aborts', async () => {
  const semaphore = new Semaphore({ size: 1, patience });
  const caller = new AbortController();
  const tasks = [ask(semaphore, 'a'), ask(semaphore, 'a', { isPatient: true, signal: caller.signal })];
  await pass(60_000);
  caller.abort(new Error('left'));
  await pass(0);
  expect(states(tasks)).toEqual(['holds', 'left']);
});

it('never lends more than its size, and ends with nothing held, whatever the order of events', async () => {
  const event = fc.record({
    kind: fc.constantFrom('ask', 'ask', 'idle', 'end', 'pass'),
    caller: fc.constantFrom('a', 'b', 'c'),
    amount: fc.integer({ min: 1, max: 6 }),
    which: fc.nat(),
  });
  const property = fc.asyncProperty(fc.array(event, { maxLength: 60, size: 'max' }), async (events) => {
    const semaphore = new Semaphore({ size: 10, patience });
    const tasks = [];
    for (const { kind, caller, amount, which } of events) {
      if (kind === 'ask') tasks.push(ask(semaphore, caller, { amount, connection: `${which % 2}` }));
      else if (kind !== 'pass') tasks[which % tasks.length]?.[kind]();
      await pass(kind === 'pass' ? 300 * amount : 0);
      expect(semaphore.shares.total).toBeLessThanOrEqual(10);
    }
    await pass(5100);
    tasks.forEach((task) => task.end());
    expect([semaphore.isUnused, jest.getTimerCount()]).toEqual([true, 0]);
  });
  await fc.assert(property, { seed: 1, numRuns: 40 });
});
