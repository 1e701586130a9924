import { newsOf } from './health-news';

/** The types of the news at each of these minutes, with the status that the connection then has. */
function newsAt(...steps) {
  let announced;
  return steps.map(([minute, status]) => {
    const news = newsOf([{ id: 'a', name: 'A', status }], announced, minute * 60_000);
    announced = news.announced;
    return news.isPending ? 'held' : news.messages.map(({ message_type }) => message_type).join();
  });
}

it('makes no news of a good start, and an alert of a bad one', () => {
  expect(newsAt([0, undefined], [1, 'UP'], [2, 'UP'])).toEqual(['', '', '']);
  expect(newsAt([0, 'DOWN'], [1, 'DOWN'], [60, 'DOWN'])).toEqual(['alert', '', '']);
});

it('holds back a repeat for a quarter of an hour, and then sends it only if it is still true', () => {
  const flapping = [
    [0, 'DOWN'],
    [1, 'UP'],
    [2, 'DOWN'],
    [14, 'DOWN'],
  ];
  expect(newsAt(...flapping, [15, 'DOWN'])).toEqual(['alert', 'notification', 'held', 'held', 'alert']);
  expect(newsAt(...flapping, [15, 'UP']).at(-1)).toBe('');
});

it('tells of many connections in one alert, and sends three alerts at most in a quarter of an hour', () => {
  let announced;
  const alertsAt = (minute, down) => {
    const connections = Array.from({ length: 9 }, (_, id) => ({
      id,
      name: `C${id}`,
      status: id < down ? 'DOWN' : 'UP',
    }));
    const news = newsOf(connections, announced, minute * 60_000);
    announced = news.announced;
    return news.messages.map(({ subject }) => subject).join();
  };
  expect([alertsAt(0, 4), alertsAt(1, 5), alertsAt(2, 6), alertsAt(3, 7), alertsAt(4, 9), alertsAt(15, 9)]).toEqual([
    '4 connections are down.',
    'The connection "C4" is down.',
    'The connection "C5" is down.',
    '',
    '',
    '3 connections are down.',
  ]);
});

it('changes the status thirty times at most in a quarter of an hour, and then to what holds', () => {
  let announced;
  const bodyAt = (ms, name) =>
    (announced = newsOf([{ id: 'a', name, status: 'UP' }], announced, ms).announced).status.body;
  const bodies = Array.from({ length: 40 }, (_, index) => bodyAt(index, `C${index}`));
  expect([new Set(bodies).size, bodyAt(15 * 60_000, 'Last')]).toEqual([30, 'Last: up']);
});

it('counts the worst first in the status', () => {
  const connections = ['UP', undefined, 'DOWN', 'UP'].map((status, id) => ({ id, name: `C${id}`, status }));
  expect(newsOf(connections, undefined, 0).announced.status).toEqual({
    message_type: 'status',
    subject: 'Connections: 1 down, 2 up, 1 not used yet.',
    body: 'C0: up\nC1: not used yet\nC2: down\nC3: up',
  });
});
