/** Runs before a test file, and injects the bug that `QUORATE_MUTATION` names. */

import { applyMutation, type MutationName } from '../../mutations.ts';

applyMutation(process.env.QUORATE_MUTATION as MutationName);
