import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { observationOf } from '../../testing/observations.ts';
import { decideProcedures, procedureOwner } from './procedures.ts';
import { describeStep } from './step.ts';

const held = (name, source, owner = procedureOwner) => ({
  name,
  owner,
  hash: createHash('sha256').update(source).digest('hex'),
});

test.each([
  [{ 'a.js': '1', b: '2' }, [], { register: [{ name: 'a' }, { name: 'b' }], remove: [] }],
  [
    { 'a.js': '2' },
    [held('a', '1'), held('b', '1')],
    { register: [{ name: 'a', source: '2' }], remove: ['b'] },
  ],
  [{ 'a.js': '1' }, [held('a', '1', '')], { register: [{ name: 'a' }] }],
])('with %j, and %j registered', (sources, procedures, step) => {
  expect(decideProcedures({ ...observationOf('leader'), sources }, { procedures })).toMatchObject(
    step,
  );
});

test("nothing is done about a byte-order mark, or about others' procedures", () => {
  const observation = { ...observationOf('leader'), sources: { 'a.js': '\ufeff1' } };

  expect(
    decideProcedures(observation, { procedures: [held('a', '1'), held('b', '', 'app')] }),
  ).toBeUndefined();
});

test.each([
  [undefined, 'the ConfigMap code'],
  [{ a: '1', 'a.js': '2' }, 'only one key for a'],
])('with %j it waits, and removes nothing', (sources, words) => {
  const observation = {
    ...observationOf('leader', { procedures: { configMapName: 'code' } }),
    sources,
  };

  expect(describeStep(decideProcedures(observation, { procedures: [held('b', '1')] }))).toContain(
    words,
  );
});

test('a TypeScript procedure is registered once, as JavaScript', () => {
  const observation = { ...observationOf('leader'), sources: { 'a.ts': '(tx: unknown) => 1' } };

  expect(decideProcedures(observation, { procedures: [] })).toMatchObject({
    register: [{ name: 'a', source: '(tx) => 1' }],
  });
  expect(decideProcedures(observation, { procedures: [held('a', '(tx) => 1')] })).toBeUndefined();
});
