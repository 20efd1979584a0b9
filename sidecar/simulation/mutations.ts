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
    from: 'if (wasRead(key)) {',
    to: 'if (false) {',
  },
  // The id follows from the name, so a member that has lost its disk passes for its former self.
  'blank-member-votes': {
    file: 'group/identity.ts',
    from: 'id: random.id()',
    to: "id: Buffer.from(name).toString('hex').padStart(16, '0')",
  },
  'drop-duplicate-detection': {
    file: 'replication/state-machine.ts',
    from: 'const known = requestId && duplicates.outcomeOf(requestId);',
    to: 'const known = undefined;',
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
