/**
 * A commit request that reads, requires and writes nothing. Callers spread it as their defaults.
 */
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
