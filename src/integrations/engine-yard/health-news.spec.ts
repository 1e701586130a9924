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

it('counts the worst first in the status', () => {
  const connections = ['UP', undefined, 'DOWN', 'UP'].map((status, id) => ({ id, name: `C${id}`, status }));
  expect(newsOf(connections, undefined, 0).announced.status).toEqual({
    message_type: 'status',
    subject: 'Connections: 1 down, 2 up, 1 not used yet.',
    body: 'C0: up\nC1: not used yet\nC2: down\nC3: up',
  });
});
