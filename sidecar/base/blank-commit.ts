/** A commit that reads, requires and writes nothing, for others to be built on. */
export const blankCommit = {
  snapshot: '',
  readKeys: [],
  readRanges: [],
  conditions: [],
  mutations: [],
  messages: [],
  requestId: undefined,
  idempotencyKey: '',
} as const;
