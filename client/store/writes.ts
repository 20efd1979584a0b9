/** Turns the writes and options of `commit` into a request. */

import { type OptionRules, writeOptionNames } from '../../platform/options.ts';
import { notOfTasks, taskOptionNames } from '../base/call-rules.ts';
import { invalid } from '../base/error.ts';
import { toList } from '../base/inputs.ts';
import { checkOptions } from '../base/options.ts';
import { enqueueAction } from '../coordination/actions.ts';
import type { Write, WriteOptions } from '../types.ts';
import { toGuards } from './conditions.ts';
import { CommitDraft } from './draft.ts';

/** The kinds of write, and the further fields of each. */
const kinds = {
  put: ['value', 'ttlMs', 'lease'],
  delete: [],
  deleteRange: [],
  add: ['delta', 'minimum', 'maximum'],
  publish: ['data'],
  expire: ['ttlMs', 'lease'],
  enqueue: ['data', ...taskOptionNames],
};

const rulesOfKinds = Object.entries(kinds).map(([kind, fields]): [string, OptionRules] => [
  kind,
  {
    subject: `A write with ${kind}`,
    takes: [kind, ...fields],
    refuses: [
      ...Object.keys(kinds),
      ...writeOptionNames,
      ...(kind === 'deleteRange' ? ['prefix', 'start', 'end', 'limit'] : []),
      ...(kind === 'enqueue' ? notOfTasks : []),
    ],
  },
]);

export function toDraft(
  writes: readonly Write[],
  { conditions, idempotencyKey }: WriteOptions,
): CommitDraft {
  const draft = new CommitDraft();

  for (const write of writes) {
    addWrite(draft, write);
  }

  draft.require(toGuards(conditions));
  draft.setIdempotencyKey(idempotencyKey);

  return draft;
}

/** Checks the fields of writes that a caller has built. */
export function checkWrites(writes: readonly Write[]): readonly Write[] {
  for (const write of toList(writes, 'The writes')) {
    if (typeof write !== 'object' || write === null) {
      throw invalid('A write must be an object');
    }

    const [, rules] = rulesOfKinds.find(([kind]) => kind in write) ?? [];

    if (rules === undefined) {
      throw invalid(
        'A write needs one of put, delete, deleteRange, add, publish, expire and enqueue',
      );
    }

    // The version of an item that is spread into a write is not meant as a condition.
    checkOptions(rules, 'key' in write ? { ...write, version: undefined } : write);
  }

  return writes;
}

function addWrite(draft: CommitDraft, write: Write): void {
  if ('put' in write) {
    draft.put(write.put, write.value, write);
  } else if ('delete' in write) {
    draft.delete(write.delete);
  } else if ('deleteRange' in write) {
    draft.deleteRange(write.deleteRange);
  } else if ('add' in write) {
    draft.add(write.add, write.delta, write);
  } else if ('publish' in write) {
    draft.publish(write.publish, write.data);
  } else if ('expire' in write) {
    draft.expire(write.expire, write, 'until-next-write');
  } else {
    draft.act(enqueueAction(write.enqueue, write.data, write));
  }
}
