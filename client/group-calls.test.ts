import { expect, test } from 'vitest';
import { setUp } from './testing/setup.ts';

test('an answer goes to the member that asked, though the client has turned to another', async () => {
  const [db, first, second] = await setUp(2);
  const server = db.serve('greet', ({ data }) => `hello, ${data}`);
  const questions = await first.nextCall();

  questions.send({ questions: [] });
  await server.ready;

  first.script = (write) => write.fail('DISK_FULL');
  second.script = (write) => write.commit();
  await db.put('key', 'value');
  questions.send({
    questions: [{ id: 'one', data: Buffer.from('world'), from: 'a', site: '', timeoutMs: 5000 }],
  });

  const [sidecar, { request }] = await Promise.race(
    [first, second].map(async (each) => [each, await each.nextCall()]),
  );

  expect(sidecar.endpoint).toBe(first.endpoint);
  expect(request).toEqual({
    id: 'one',
    outcome: { $case: 'value', value: Buffer.from('hello, world') },
  });
});
