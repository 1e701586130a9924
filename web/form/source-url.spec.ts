import { readSourceUrl } from './source-url';

it.each([
  [
    'postgres://u%40x:p%2F+%20@db.example.org:80/my%20db?sslmode=verify-full',
    { username: 'u@x', password: 'p/+ ', host: 'db.example.org', port: 80, database: 'my db', sslMode: 'verify-full' },
  ],
  [' postgresql://u:p@ss#?@[::1]/d\n', { username: 'u', password: 'p@ss#?', host: '::1', database: 'd' }],
  ['postgres:///d?host=h&port=6432&password=a+b=', { host: 'h', port: 6432, database: 'd', password: 'a+b=' }],
  ['s3://bucket/a%20b/c d/', { bucket: 'bucket', prefix: 'a%20b/c d/' }],
  ['gs://bucket/', { bucket: 'bucket' }],
])('reads %j', (text, fields) => {
  expect(readSourceUrl(text).fields).toEqual(fields);
});

it.each(['mysql', 'mariadb'])('reads a %s URL, with its own names of TLS modes', (scheme) => {
  expect(readSourceUrl(`${scheme}://u:p%40@h:3307/d?ssl-mode=VERIFY_IDENTITY&charset=utf8`)).toEqual({
    type: 'mysql',
    fields: { username: 'u', password: 'p@', host: 'h', port: 3307, database: 'd', sslMode: 'verify-full' },
    ignored: ['charset'],
  });
});

it.each(['https://example.org', 's3://', 'postgres://a,b/d', 'postgres://u:100%@h/d', 'postgres://u:12/34@h/d'])(
  'does not guess at %s',
  (text) => {
    expect(readSourceUrl(text)).toBeUndefined();
  },
);
