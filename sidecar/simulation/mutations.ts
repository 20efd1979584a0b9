import nodeModule from 'node:module';

type Load = (url: string, context: object) => { readonly source?: string | Uint8Array };

// The project is typed for Node 20, but the simulator runs only in a checkout, on Node 24.
const { registerHooks } = nodeModule as unknown as {
  registerHooks(hooks: { load(url: string, context: object, nextLoad: Load): object }): void;
};

interface Mutation {
  /** Under `sidecar/`. */
  readonly file: string;
  readonly from: string;
  readonly to: string;
}

/** Ways to break the core, each of which the simulator must notice. */
export const mutations = {
  'acknowledge-before-flush': {
    file: 'log/commitment.ts',
    from: 'const { flushed } = this.log;',
    to: 'const flushed = this.log.tail;',
  },
  'vote-twice': {
    file: 'group/election.ts',
    from: '(identity.record.votedFor ?? candidate) === candidate',
    to: 'true',
  },
  'skip-range-certification': {
    file: 'replication/certify.ts',
    from: 'if (wasRead(key) || ',
    to: 'if (',
  },
  // A member that has lost its disk passes for its former self: same id, and a later incarnation.
  'blank-member-votes': {
    file: 'group/identity.ts',
    from: 'id: random.id(), name, groupName, incarnation: 0',
    to:
      "id: Buffer.from(name).toString('hex').padStart(16, '0'), name, groupName, " +
      'incarnation: Math.ceil(arguments[0].clock.scheduler.nowMs)',
  },
  'drop-duplicate-detection': {
    file: 'replication/arbiter.ts',
    from: 'const known = requestId && duplicates.outcomeOf(requestId);',
    to: 'const known = undefined;',
  },
  'vote-for-a-worse-log': {
    file: 'group/election.ts',
    from: 'compareMarks(tail, this.parts.tail()) >= 0',
    to: 'tail.position >= this.parts.tail().position',
  },
  'read-without-waiting': {
    file: 'replication/strong-reads.ts',
    from: ' || applied.position < Math.max(...round.positions.values())',
    to: '',
  },
  'run-a-forgotten-request': {
    file: 'replication/duplicates.ts',
    from: 'seen < (record?.horizon ?? this.ledger.clientHorizon)',
    to: 'false',
  },
  'emit-on-a-majority-of-clocks': {
    file: 'order/symmetric.ts',
    from: 'Math.min(...this.reached)',
    to: 'this.reached.toSorted((left, right) => right - left)[this.reached.length >> 1]',
  },
  'keep-the-token': {
    file: 'order/token.ts',
    from: 'heir === undefined ? turn + 1 : undefined',
    to: 'turn + 1',
  },
  'overlook-a-lost-message': {
    file: 'order/circuit.ts',
    from: 'number !== received + 1',
    to: 'number <= received',
  },
  'order-past-the-cut': {
    file: 'order/output.ts',
    from: '} else if (!this.isOver) {',
    to: '} else {',
  },
  'overlook-pending-writes': {
    file: 'replication/protocols/screener.ts',
    from: 'this.pending.clashWith(transaction)',
    to: 'undefined',
  },
  'overlook-unknown-writes': {
    file: 'replication/protocols/screener.ts',
    from: 'this.pending.isComplete(applied.position)',
    to: 'true',
  },
  'trust-a-guess': {
    file: 'replication/procedures/execution.ts',
    from: '[...workspace.guessed.values()]',
    to: '[]',
  },
  'ignore-the-filter': {
    file: 'replication/certify.ts',
    from: 'mayHaveRead(filter, key)',
    to: 'false',
  },
  'ignore-the-vote': {
    file: 'replication/state-machine.ts',
    from: 'vote ? vote.objection : noVote',
    to: 'undefined',
  },
  'overtake-the-prepared': {
    file: 'replication/state-machine.ts',
    from: 'this.decide(batch.sender, Infinity, batch);',
    to: '',
  },
  'commit-an-old-procedure': {
    file: 'replication/arbiter.ts',
    from: 'snapshot < ledger.proceduresChangedAt',
    to: 'false',
  },
  'ignore-the-fence': {
    file: 'replication/coordination/actions.ts',
    from: '!isHeld(sheet, action.fence)',
    to: 'false',
  },
  'lower-the-fence': {
    file: 'replication/coordination/sheet.ts',
    from: 'era === this.era ? last + 1 :',
    to: 'era === this.era ? last - 1 :',
  },
  'cut-a-lease-short': {
    file: 'replication/coordination/coordination.ts',
    from: 'passedMs: before.nowMs }',
    to: 'passedMs: before.nowMs + elapsedMs }',
  },
  'keep-a-finished-task': {
    file: 'replication/coordination/queues.ts',
    from: 'remove(sheet, endClaim(sheet, fence));',
    to: "fail(sheet, fence, '');",
  },
  'drop-an-abandoned-task': {
    file: 'replication/coordination/queues.ts',
    from: 'if (attempts < maxAttempts) {',
    to: "if (error.includes('lease')) { remove(sheet, id); } else if (attempts < maxAttempts) {",
  },
  // From here on, for runs with `--divergence`.
  'merge-twice': {
    file: 'replication/merging/merger.ts',
    from: 'if (fates.has(id)) {',
    to: 'if (false) {',
  },
  'merge-what-survived': {
    file: 'replication/merging/merger.ts',
    from: 'all.filter((id) => !history.fates.has(id))',
    to: '[]',
  },
  'merge-without-certifying': {
    file: 'replication/merging/referee.ts',
    from: 'findFaults(survey, deed)',
    to: '[]',
  },
  'drop-a-loser': {
    file: 'replication/merging/merger.ts',
    from: 'rows.push({ key: spaces.conflicts + key, value: encodeConflict(conflict) });',
    to: '',
  },
  'overlook-a-fork': {
    file: 'replication/sites/site.ts',
    from: 'Math.min(position, forkOf(link.lineage, link.target))',
    to: 'position',
  },
  'copy-without-following': {
    file: 'replication/sites/copier.ts',
    from: 'row.key <= copy.through',
    to: 'false',
  },
} as const satisfies Record<string, Mutation>;

export type MutationName = keyof typeof mutations;

/** Changes the source as it is loaded, so the product holds no switch. Call before importing it. */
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
