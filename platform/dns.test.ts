import { expect, test } from 'vitest';
import { maxKnownNames, NameResolver, serverLookup, systemLookup } from './dns.ts';
import { startDnsServer } from './testing/dns-server.ts';
import { eventually } from './testing/setup.ts';

test('a name gives all of its addresses, and keeps them when it stops resolving', async () => {
  const records = new Map([['group.test', ['127.0.0.2', '127.0.0.3']]]);
  const resolver = new NameResolver(serverLookup(await startDnsServer(records)), 60_000);

  expect(await resolver.resolve('group.test')).toEqual({ hosts: ['127.0.0.2', '127.0.0.3'] });

  records.set('group.test', ['127.0.0.4']);
  expect(await resolver.resolve('group.test')).toEqual({ hosts: ['127.0.0.4'] });

  records.clear();
  expect(await resolver.resolve('group.test')).toEqual({
    hosts: ['127.0.0.4'],
    problem: 'ENOTFOUND',
  });
});

test("the system's resolver knows the hosts file", async () => {
  const { hosts } = await new NameResolver(systemLookup(), 60_000).resolve('localhost');

  expect(hosts).toContain('127.0.0.1');
});

test('a lookup that hangs is not repeated, blocks no caller, and is cached when it ends', async () => {
  const lookups = [];
  const resolver = new NameResolver(() => new Promise((answer) => lookups.push(answer)), 1);

  expect(await resolver.resolve('slow.test')).toEqual({ hosts: [], problem: 'no answer yet' });
  expect(await resolver.resolve('slow.test')).toEqual({ hosts: [], problem: 'no answer yet' });
  expect(lookups).toHaveLength(1);

  lookups[0](['127.0.0.5']);
  await eventually(async () => {
    expect((await resolver.resolve('slow.test')).hosts).toEqual(['127.0.0.5']);
  });
});

test('the cache of names is bounded, and evicts the oldest', async () => {
  let lookup = async () => ['127.0.0.2'];

  const resolver = new NameResolver((name) => lookup(name), 60_000);

  for (let number = 0; number <= maxKnownNames; number += 1) {
    await resolver.resolve(`${number}.test`);
  }

  lookup = () => Promise.reject(new Error('down'));

  expect((await resolver.resolve('0.test')).hosts).toEqual([]);
  expect((await resolver.resolve('1.test')).hosts).toEqual(['127.0.0.2']);
});
