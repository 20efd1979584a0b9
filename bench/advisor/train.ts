/** `npm run train`: writes the advisor's rules, from the data beside this file. */

import { writeFileSync } from 'node:fs';
import { train } from './training.ts';

writeFileSync(
  new URL('../../operator/advisor/rules.ts', import.meta.url),
  `// Written by \`npm run train\`, from the sweep in bench/advisor.

import type { Ordering, Replication } from '../../client/index.ts';
import type { DecisionTree } from './tree.ts';

export const replicationRules: DecisionTree<Replication> = ${JSON.stringify(train('replication'))};

export const orderingRules: DecisionTree<Ordering> = ${JSON.stringify(train('ordering'))};
`,
);
