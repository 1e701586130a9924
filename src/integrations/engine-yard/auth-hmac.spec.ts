import { authorization, isAuthorized, isRecent, isSignedUrl } from './auth-hmac';

// The values of the two worked examples in Engine Yard's add-on documentation.
const credentials = {
  authId: 'ff4d04dbea52c605',
  authKey: 'e301bcb647fc4e9def6dfb416722c583cf3058bc1b516ebb2ac99bccf7ff5c5ea22c112cd75afd28',
};
const request = {
  method: 'GET',
  contentType: 'application/json',
  date: '2011-08-16 13:55:55 -0700',
  path: '/api/1/service_accounts/1324/messages',
  body: Buffer.from('{"message":{"message_type":"status","subject":"Everything looks good.","body":null}}'),
};
const HEADER = 'AuthHMAC ff4d04dbea52c605:o3wmVM41ihTXIHWDj6SkROBAg2g=';
const UNSIGNED =
  'http://partner/sso/customers/1/generators/1?access_level=owner&ey_return_to_url=http%3A%2F%2Fawsm%2Fdeployments%2F1' +
  '&ey_user_id=1&ey_user_name=Bob&timestamp=2011-08-16T11%3A48%3A39-07%3A00';
const SIGNATURE = 'signature=AuthHMAC+ff4d04dbea52c605%3A38HUpyqVWcPqeeoSAgYm4IH1cp4%3D';

it("signs and accepts the example's request", () => {
  expect(authorization(credentials, request)).toBe(HEADER);
  expect(isAuthorized(credentials, request, HEADER)).toBe(true);
});

it.each(Object.keys(request))('refuses it with another %s', (part) => {
  expect(isAuthorized(credentials, { ...request, [part]: part === 'body' ? Buffer.alloc(0) : 'x' }, HEADER)).toBe(
    false,
  );
});

it("accepts the example's sign-on URL, wherever its signature stands", () => {
  expect(isSignedUrl(credentials, `${UNSIGNED}&${SIGNATURE}`)).toBe(true);
  expect(isSignedUrl(credentials, UNSIGNED.replace('&timestamp', `&${SIGNATURE}$&`))).toBe(true);
});

it.each([
  UNSIGNED,
  `${UNSIGNED}&${SIGNATURE}&${SIGNATURE}`,
  `${UNSIGNED}&${SIGNATURE}&a`,
  `${UNSIGNED.replace('http', 'https')}&${SIGNATURE}`,
])('refuses %s', (url) => {
  expect(isSignedUrl(credentials, url)).toBe(false);
});

it.each([
  ['Tue, 16 Aug 2011 20:55:55 GMT', true],
  ['2011-08-16 13:55:55 -0700', true],
  ['2011-08-16T14:00:55-07:00', true],
  ['2011-08-16T14:00:56-07:00', false],
  ['2011-08-16T20:50:54Z', false],
  ['2011-08-16T20:55:55', false],
  ['GMT', false],
])('takes %s for recent: %s', (time, expected) => {
  expect(isRecent(time, Date.parse('2011-08-16T20:55:55Z'))).toBe(expected);
});
