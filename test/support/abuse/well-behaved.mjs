// A caller who asks one small thing at a time, and a liveness probe. A process of its own, so that the abusers' client
// does not slow it.
import { get } from 'node:http';
import { performance } from 'node:perf_hooks';
import { text as textOf } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

const { probe, requests, seconds } = JSON.parse(process.argv[2]);
const until = performance.now() + seconds * 1000;
const errors = [];

const onKeptLink = (url, init) => fetch(url, init).then((response) => response.text());
/** As Kubernetes probes. */
const onNewLink = (url) =>
  new Promise((resolve, reject) => get(url, { agent: false }, resolve).on('error', reject)).then(textOf);

async function repeat(asks, send, pauseMs) {
  const times = asks.map(() => []);
  for (let count = 0; performance.now() < until; count++) {
    const { url, expected, ...init } = asks[count % asks.length];
    const startedAt = performance.now();
    const text = await send(url, init).catch(String);
    times[count % asks.length].push(performance.now() - startedAt);
    if (!text.includes(expected)) errors.push(`${new URL(url).pathname}: ${text.slice(0, 300)}`);
    await sleep(pauseMs);
  }
  return times;
}

const [[probeMs], requestMs] = await Promise.all([repeat([probe], onNewLink, 100), repeat(requests, onKeptLink, 25)]);
process.stdout.write(JSON.stringify({ probeMs, requestMs, errors }));
