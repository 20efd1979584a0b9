import nodeModule from 'node:module';
import { divergenceMutations, type SourceMutation } from './divergence/mutations.ts';

type LoadHook = (url: string, context: object) => { readonly source?: string | Uint8Array };

// The project is typed for Node 20, but the simulator runs only in a checkout, on Node 24.
const { registerHooks } = nodeModule as unknown as {
  registerHooks(hooks: { load(url: string, context: object, nextLoad: LoadHook): object }): void;
};

/** Bugs to inject into the core, to show that the simulator's checkers detect them. */
export const mutations = {
  'acknowledge-before-flush': {
    file: 'consensus/commitment.ts',
    from: 'const { flushed } = this.log;',
    to: 'const flushed = this.log.tail;',
  },
  'vote-twice': {
    file: 'consensus/election.ts',
    from: '(identity.record.votedFor ?? candidate) === candidate',
    to: 'true',
  },
  'skip-range-certification': {
    file: 'state/transactions/certify.ts',
    from: 'if (wasRead(key) || ',
    to: 'if (',
  },
  // A member that lost its disk returns under its old id, with a later incarnation.
  'blank-member-votes': {
    file: 'group/identity.ts',
    from: 'id: random.id(), name, groupName, incarnation: 0',
    to:
      "id: Buffer.from(name).toString('hex').padStart(16, '0'), name, groupName, " +
      'incarnation: Math.ceil(arguments[0].clock.scheduler.nowMs)',
  },
  'drop-duplicate-detection': {
    file: 'state/transactions/certifier.ts',
    from: 'const known = requestId && duplicates.outcomeOf(requestId);',
    to: 'const known = undefined;',
  },
  'vote-for-a-worse-log': {
    file: 'consensus/election.ts',
    from: 'compareLogIds(tail, this.parts.tail()) >= 0',
    to: 'tail.position >= this.parts.tail().position',
  },
  'read-without-waiting': {
    file: 'shard/reads/read-index.ts',
    from: ' || applied.position < Math.max(...round.positions.values())',
    to: '',
  },
  'run-a-forgotten-request': {
    file: 'state/transactions/duplicates.ts',
    from: 'seen < (record?.horizon ?? this.metadata.clientHorizon)',
    to: 'false',
  },
  'emit-on-a-majority-of-clocks': {
    file: 'consensus/ordering/symmetric.ts',
    from: 'Math.min(...this.reached)',
    to: 'this.reached.toSorted((left, right) => right - left)[this.reached.length >> 1]',
  },
  'keep-the-token': {
    file: 'consensus/ordering/token.ts',
    from: 'nextHolder === undefined ? turn + 1 : undefined',
    to: 'turn + 1',
  },
  'overlook-a-lost-message': {
    file: 'consensus/ordering/participant-links.ts',
    from: 'number !== received + 1',
    to: 'number <= received',
  },
  'order-past-the-cut': {
    file: 'consensus/ordering/instance-output.ts',
    from: '} else if (!this.isOver) {',
    to: '} else {',
  },
  'overlook-pending-writes': {
    file: 'shard/replication/leader-certifier.ts',
    from: 'this.pending.conflictWith(transaction)',
    to: 'undefined',
  },
  'overlook-unknown-writes': {
    file: 'shard/replication/leader-certifier.ts',
    from: 'this.pending.isComplete(applied.position)',
    to: 'true',
  },
  'trust-a-guess': {
    file: 'features/procedures/execution.ts',
    from: '[...workspace.guessed.values()]',
    to: '[]',
  },
  'ignore-the-filter': {
    file: 'state/transactions/certify.ts',
    from: 'mayHaveRead(filter, key)',
    to: 'false',
  },
  'ignore-the-vote': {
    file: 'state/state-machine.ts',
    from: 'vote ? vote.objection : noVote',
    to: 'undefined',
  },
  'overtake-the-prepared': {
    file: 'state/transactions/two-phase.ts',
    from: 'this.decide(sender, Infinity, index);',
    to: '',
  },
  'commit-an-old-procedure': {
    file: 'state/transactions/certifier.ts',
    from: 'snapshot < metadata.proceduresChangedAt',
    to: 'false',
  },
  'ignore-the-fence': {
    file: 'features/leases/state.ts',
    from: '!coordination.isHeld(state, fence)',
    to: 'false',
  },
  'lower-the-fence': {
    file: 'state/coordination/write-batch.ts',
    from: 'era === name ? last + 1 :',
    to: 'era === name ? last - 1 :',
  },
  'cut-a-lease-short': {
    file: 'state/coordination/coordination.ts',
    from: 'passedMs: before.nowMs }',
    to: 'passedMs: before.nowMs + elapsedMs }',
  },
  'keep-a-finished-task': {
    file: 'features/queues/state.ts',
    from: 'remove(writeBatch, endClaim(writeBatch, fence));',
    to: "fail(writeBatch, fence, '');",
  },
  'drop-an-abandoned-task': {
    file: 'features/queues/state.ts',
    from: 'if (attempts < maxAttempts) {',
    to:
      "if (error.includes('lease')) { remove(writeBatch, id); } " +
      'else if (attempts < maxAttempts) {',
  },
  'raise-without-the-learners': {
    file: 'consensus/feature-level-plan.ts',
    from: 'configuration.seats.map(',
    to: "configuration.seats.filter(({ role }) => role === 'voter').map(",
  },
  'raise-without-the-absent': {
    file: 'consensus/feature-level-plan.ts',
    from: 'offerOf(id) ?? 0',
    to: 'offerOf(id) ?? Infinity',
  },
  'append-before-marking-the-folder': {
    file: 'storage/log/log.ts',
    from: 'featureLevelOf(this.lastConfiguration)',
    to: '0',
  },
  ...divergenceMutations,
} as const satisfies Record<string, SourceMutation>;

export type MutationName = keyof typeof mutations;

/**
 * Patches the source as it is loaded, so that the product needs no switch for it. Call before
 * importing the core.
 */
export function applyMutation(name: MutationName): void {
  const { file, from, to } = mutations[name];
  const target = new URL(`../${file}`, import.meta.url).href;

  registerHooks({
    load(url, context, nextLoad) {
      const loaded = nextLoad(url, context);

      if (url !== target) {
        return loaded;
      }

      const parts = String(loaded.source).split(from);

      if (parts.length !== 2) {
        throw new Error(`The mutation ${name} no longer fits ${file}.`);
      }

      return { ...loaded, source: parts.join(to) };
    },
  });
}
