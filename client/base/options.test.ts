import { expect, test } from 'vitest';
import { writeOptionNames } from '../../platform/options.ts';
import { callRules, checkOptions } from './options.ts';

const rules = callRules('A put', ['ttlMs', 'lease', 'conditions', 'reverse'], writeOptionNames);

class Lease {
  revoke(): void {}
}

test.each<[unknown, string]>([
  [5000, 'type Number'],
  ['sessions/', 'type String'],
  [[{ fence: 1 }], 'type Array'],
  [Buffer.from('a'), 'type Uint8Array'],
  [new Map([['ttlMs', 1]]), 'type Map'],
  [Promise.resolve({}), 'type Promise'],
  [AbortSignal.abort(), 'type AbortSignal'],
  [() => {}, 'type Function'],
  [new Lease(), 'Did you mean lease?'],
  [{ ttl: 5 }, 'no option ttl. Did you mean ttlMs?'],
  [{ ttl_ms: 5 }, 'Did you mean ttlMs?'],
  [{ ttlSeconds: 5 }, 'Did you mean ttlMs?'],
  [{ timeout: 5 }, 'Did you mean timeoutMs?'],
  [{ condition: {} }, 'Did you mean conditions?'],
  [{ conditoins: [{}] }, 'Did you mean conditions?'],
  [{ exists: false }, 'Did you mean conditions?'],
  [{ fence: 0 }, 'cannot honour the option fence'],
  [{ idempotency_key: 'a' }, 'cannot honour the option idempotency_key'],
  [{ reverse: 'false' }, 'reverse must be true or false'],
])('%o is refused', (options, message) => {
  expect(() => checkOptions(rules, options as object)).toThrow(
    expect.objectContaining({ code: 'INVALID_REQUEST', message: expect.stringContaining(message) }),
  );
});

test.each<[unknown]>([
  [undefined],
  [null],
  [false],
  [new AbortController()],
  [{ requestId: 'r', label: 'x', retries: 3, consistency: 'strong', constructor: 1 }],
  [{ fence: undefined, readOnly: false, snapshot: null }],
  [{ ttl: 5, ttlMs: 5000 }],
  [{ reverse: 1 }],
])('%o is harmless', (options) => {
  expect(checkOptions(rules, options as object)).toEqual(options || {});
});
