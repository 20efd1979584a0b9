// Written by `npm run train`, from the sweep in bench/advisor.

import type { Ordering, Replication } from '../../client/index.ts';
import type { DecisionTree } from './tree.ts';

export const replicationRules: DecisionTree<Replication> = {
  feature: 'contention',
  threshold: 0.313,
  below: {
    scores: {
      certification: 0.96,
      'leader-certification': 0.95,
      'primary-backup': 0.92,
      'two-phase': 0.62,
      'state-machine': 0.75,
      hybrid: 0.92,
    },
  },
  above: {
    feature: 'contention',
    threshold: 0.94,
    below: {
      scores: {
        certification: 0.77,
        'leader-certification': 0.67,
        'primary-backup': 0.96,
        'two-phase': 0.41,
        'state-machine': 0.76,
        hybrid: 0.75,
      },
    },
    above: {
      scores: {
        certification: 0.33,
        'leader-certification': 0.31,
        'primary-backup': 1,
        'two-phase': 0.31,
        'state-machine': 0.66,
        hybrid: 0.72,
      },
    },
  },
};

export const orderingRules: DecisionTree<Ordering> = {
  feature: 'batchMs',
  threshold: 39.3,
  below: {
    feature: 'batchMs',
    threshold: 13,
    below: { scores: { sequencer: 0.94, ring: 0.8, token: 0.91, symmetric: 0.86 } },
    above: {
      feature: 'topSenderShare',
      threshold: 0.687,
      below: { scores: { sequencer: 0.88, ring: 0.84, token: 0.83, symmetric: 0.94 } },
      above: { scores: { sequencer: 0.75, ring: 0.83, token: 0.85, symmetric: 0.72 } },
    },
  },
  above: {
    feature: 'quickestBatchMs',
    threshold: 13.5,
    below: { scores: { sequencer: 0.5, ring: 0.96, token: 0.8, symmetric: 0.88 } },
    above: { scores: { sequencer: 0.85, ring: 0.53, token: 0.78, symmetric: 0.89 } },
  },
};
