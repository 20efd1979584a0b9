import { expect, test } from 'vitest';
import { failureOf, setUp } from '../testing/setup.ts';

test.each([
  ['lock', 'TIMEOUT', () => ({ timeoutMs: 20 })],
  ['lock', 'CANCELLED', () => ({ signal: AbortSignal.timeout(20) })],
  ['lock', 'CANCELLED', () => ({ signal: AbortSignal.abort() })],
  ['tryLock', 'TIMEOUT', () => ({ timeoutMs: 20 })],
])('%s ends with %s while the shared lease is still being granted', async (call, code, options) => {
  const [db, sidecar] = await setUp();
  const patient = failureOf(db.lock('other'));
  const grant = await sidecar.next();

  expect(await failureOf(db[call]('name', options()))).toMatchObject({ code });

  // The grant continues for the other callers that wait for it.
  grant.fail('LIMIT_EXCEEDED');

  expect(await patient).toMatchObject({ code: 'LIMIT_EXCEEDED' });
});
