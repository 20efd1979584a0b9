/** `npm run train`: writes the advisor's rules, from the data beside this file. */

import { writeFileSync } from 'node:fs';
import { train } from './training.ts';

writeFileSync(
  new URL('../../operator/advisor/rules.ts', import.meta.url),
  `// Written by \`npm run train\`, from the sweep in bench/advisor.

import type { Ordering, Replication } from '../../client/index.ts';
import type { Tree } from './tree.ts';

export const replicationRules: Tree<Replication> = ${JSON.stringify(train('replication'))};

export const orderingRules: Tree<Ordering> = ${JSON.stringify(train('ordering'))};
`,
);
