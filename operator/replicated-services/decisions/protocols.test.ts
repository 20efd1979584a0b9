import { expect, test } from 'vitest';
import { observationOf } from '../../testing/observations.ts';
import { leaderStatusOf } from './observation.ts';
import { decideProtocols } from './protocols.ts';

const advice = { ordering: 'sequencer', replication: 'hybrid', reason: 'advised' };

test.each([
  [{}, 'ring state-machine', undefined, undefined],
  [{}, 'sequencer certification', advice, 'sequencer hybrid'],
  [{ replication: 'two-phase' }, 'ring certification', advice, 'ring two-phase'],
  [{ replication: 'primary-backup' }, 'ring certification', undefined, 'sequencer primary-backup'],
  [{ ordering: 'token' }, 'sequencer primary-backup', undefined, 'token certification'],
])('with the spec %j, %s running and the advice %j', (protocols, running, given, expected) => {
  const observation = { ...observationOf('leader', { protocols }), advice: given };
  const [wantedOrdering, replication] = running.split(' ');
  const step = decideProtocols(observation, {
    ...leaderStatusOf(observation),
    wantedOrdering,
    replication,
  });

  expect(step && `${step.to.ordering} ${step.to.replication}`).toBe(expected);
});
