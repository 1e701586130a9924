import { reachableUrl } from './replica';

const lo = [{ address: '127.0.0.1', family: 'IPv4', internal: true }];
const v6 = ['fe80::1', 'fd00::7'].map((address) => ({ address, family: 'IPv6', internal: false }));
const v4 = ['169.254.3.3', '10.1.2.3'].map((address) => ({ address, family: 'IPv4', internal: false }));

it.each([
  ['http://127.0.0.1:9110', { lo, eth0: v4 }, 'http://127.0.0.1:9110'],
  ['http://0.0.0.0:9110', { lo, eth0: [...v6, ...v4] }, 'http://10.1.2.3:9110'],
  ['http://[::]:9110', { lo, eth0: v6 }, 'http://[fd00::7]:9110'],
  ['http://0.0.0.0:9110', { lo, eth0: v6 }, 'http://127.0.0.1:9110'],
])('advertises a listener on %s at an address that others can reach', (listening, interfaces, advertised) => {
  expect(reachableUrl(listening, interfaces)).toBe(advertised);
});
