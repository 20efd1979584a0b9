/**
 * The tags of the fields that are encoded by hand. Tests check that code against the generated
 * code.
 */

export const wireTypes = { number: 0, fixed64: 1, content: 2, fixed32: 5 } as const;

const number = (field: number): number => field * 8 + wireTypes.number;
const content = (field: number): number => field * 8 + wireTypes.content;

export const tags = {
  pipelineRequest: { operation: content(1) },
  pipelineResponse: { result: content(1), token: content(2) },
  operation: {
    id: number(1),
    get: content(2),
    scan: content(3),
    commit: content(4),
    traceparent: content(5),
    call: content(6),
  },
  result: {
    id: number(1),
    get: content(2),
    scan: content(3),
    commit: content(4),
    failure: content(5),
    call: content(6),
  },
  getRequest: { key: content(1), options: content(2) },
  getResponse: { item: content(1), snapshot: content(2) },
  readOptions: { consistency: number(1), snapshot: content(2), atLeast: content(3) },
  item: { key: content(1), value: content(2), version: content(3) },
  commitRequest: {
    snapshot: content(1),
    readKey: content(2),
    readRange: content(3),
    condition: content(4),
    mutation: content(5),
    message: content(6),
    requestId: content(7),
    idempotencyKey: content(8),
    claim: content(9),
    action: content(10),
    result: content(11),
  },
  commitTentativelyRequest: { transaction: content(1) },
  callRequest: {
    procedure: content(1),
    args: content(2),
    readOnly: number(3),
    maxWaitMs: number(4),
    requestId: content(7),
    idempotencyKey: content(8),
  },
  callResponse: {
    token: content(1),
    result: content(2),
    replayed: number(3),
    resultLost: number(4),
  },
  commitResponse: { token: content(1), sum: content(2), replayed: number(3), result: content(4) },
  mutation: { put: content(1), delete: content(2) },
  put: { key: content(1), value: content(2) },
  publication: { topic: content(1), data: content(2) },
  requestId: { client: content(1), sequence: number(2), acknowledged: number(3), seen: content(4) },
  subscribeResponse: { message: content(1), token: content(2) },
  message: { data: content(1), token: content(2) },
} as const;
