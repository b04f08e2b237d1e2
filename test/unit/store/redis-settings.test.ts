import { expect, test } from 'vitest';
import { endpointOf } from '../../../src/store/redis-settings.js';

const parse = (settings) => endpointOf({ namespace: 'n', lease: 2, onRedisLoss: 'serve', ...settings });

test('a URL gives address, login, database and TLS, and separate settings win', () => {
  const url = 'rediss://me:p%40ss@[::1]:7000/3';
  expect(parse({ url })).toEqual({
    address: { host: '::1', port: 7000, family: 0 },
    username: 'me',
    password: 'p@ss',
    db: 3,
    tls: {},
    label: 'Redis at [::1]:7000',
  });
  expect(parse({ url, password: 'other', db: 0 })).toMatchObject({ password: 'other', db: 0 });
  expect(parse({ url: 'localhost' }).address).toMatchObject({ host: 'localhost', port: 6379 });
  expect(parse({ url: '/run/redis.sock' }).address).toEqual({ path: '/run/redis.sock' });
});

test.each([
  'redis://:hunter/2@localhost',
  'redis://hunter:12#x@localhost',
  'redis://hunter:12?x@localhost',
  'redis://:hunter%@localhost',
  'http://:hunter@localhost',
  'redis://:hunter@localhost?enableOfflineQueue=1',
])('%s is refused without being quoted', (url) => {
  expect(() => parse({ url })).toThrow(/^The Redis URL is not (?!.*hunter)/);
});
