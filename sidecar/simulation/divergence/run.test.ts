import { expect, test } from 'vitest';
import { planOf } from './plan.ts';
import { run } from './run.ts';

test('a seed replays exactly', () => {
  const outputs = [[], []];
  const summaries = outputs.map((output) => run(planOf(3), (line) => output.push(line)));

  expect(outputs[0].length).toBeGreaterThan(10);
  expect(outputs[1]).toEqual(outputs[0]);
  expect(summaries[1]).toEqual(summaries[0]);
});
