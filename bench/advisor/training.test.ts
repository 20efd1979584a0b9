import { expect, test } from 'vitest';
import { trainedRules } from '../../operator/advisor/advice.ts';
import { train } from './training.ts';

test.each(['ordering', 'replication'])('the %s rules are those that the data gives', (kind) => {
  expect(trainedRules[kind]).toEqual(train(kind));
});
