import { expect, test } from 'vitest';
import { formatAddress, isWildcard, parseAddress, reachableAddress } from './address.ts';

test.each(['127.0.0.1:7600', 'bank-0.bank.svc:1', '[::1]:65535'])('%s reads and prints', (text) => {
  expect(formatAddress(parseAddress(text))).toBe(text);
});

test.each(['', '7600', 'host', 'host:', ':1', 'host:65536', '::1:80', '[host]:80', 'tcp://a:1'])(
  '"%s" is not an address',
  (text) => {
    expect(parseAddress(text)).toBeUndefined();
  },
);

test('a wildcard is never advertised, and any other host is kept', () => {
  expect(isWildcard(reachableAddress({ host: '0.0.0.0', port: 1 }).host)).toBe(false);
  expect(isWildcard(reachableAddress({ host: '::', port: 1 }).host)).toBe(false);
  expect(reachableAddress({ host: '127.0.0.9', port: 1 })).toEqual({ host: '127.0.0.9', port: 1 });
});
