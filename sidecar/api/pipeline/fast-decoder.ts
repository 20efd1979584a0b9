/**
 * The fast path for decoding pipeline operations. It reads the most frequent ones (gets, simple
 * commits and procedure calls) directly into the core's request types. It gives up on anything
 * else, malformed bytes included, so only the generated decoder decides what those mean.
 */

import { ProtoReader } from '../../../proto/codec/reader.ts';
import { tags } from '../../../proto/codec/tags.ts';
import { Consistency } from '../../../proto/generated/quorate/v1/store.ts';
import type { Key } from '../../base/key.ts';
import { KiB } from '../../base/limits.ts';
import type { CallRequest } from '../../features/procedures/call-request.ts';
import type { GetRequest } from '../../rpc/requests.ts';
import type { CommitRequest, MutationRequest } from '../../shard/requests/commit-request.ts';
import { type ReadOptions, strongRead } from '../../shard/requests/read-request.ts';
import type { PipelineOperation } from './operations.ts';

/** An operation this small cannot exceed the limits on its parts, so they need not be counted. */
const maxBytes = 16 * KiB;

const nothing = Buffer.alloc(0);
const none = [] as const;

/** Created once, since capturing a stack trace would cost more than the decoding. */
const notOnFastPath = new Error('The operation is not on the fast path');

/**
 * Remembers the last value of each string field. The operations of one frame mostly repeat them, so
 * the string can be reused instead of decoded again.
 */
class CachingReader extends ProtoReader {
  client = '';
  topic = '';
  procedure = '';
  seen = '';
  snapshot = '';
  atLeast = '';
}

export class FastDecoder {
  private readonly frame: Buffer;
  private reader: CachingReader;

  constructor(frame: Buffer) {
    this.frame = frame;
    this.reader = new CachingReader(frame);
  }

  /** The offset in the frame just after the last operation that was read. */
  get position(): number {
    return this.reader.position;
  }

  /**
   * Returns undefined unless the field at this offset is an operation that the fast path handles.
   */
  readAt(position: number): PipelineOperation | undefined {
    const { reader } = this;

    if (this.frame[position] !== tags.pipelineRequest.operation) {
      return undefined;
    }

    try {
      reader.position = position + 1;

      if (reader.number() > maxBytes) {
        return undefined;
      }

      reader.position = position + 1;

      return reader.message(readOperation);
    } catch {
      this.reader = new CachingReader(this.frame);

      return undefined;
    }
  }
}

function readOperation(reader: CachingReader): PipelineOperation {
  let id = 0;
  let tag = reader.tag();

  if (tag === tags.operation.id) {
    id = reader.number();
    tag = reader.tag();
  }

  if (tag === tags.operation.get) {
    return atEnd(reader, { id, kind: 'get', request: reader.message(readGet) });
  }

  if (tag === tags.operation.commit) {
    const request = reader.message(readCommit);

    return atEnd(reader, { id, kind: 'commit', request, traceparent: undefined });
  }

  if (tag === tags.operation.call) {
    return atEnd(reader, { id, kind: 'call', request: reader.message(readCall) });
  }

  throw notOnFastPath;
}

function readCall(reader: CachingReader): CallRequest {
  const fields = tags.callRequest;
  let procedure = '';
  let args = '';
  let requestId: CallRequest['requestId'];

  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    if (tag === fields.procedure) {
      procedure = reader.procedure = reader.text(reader.procedure);
    } else if (tag === fields.args) {
      args = reader.text();
    } else if (tag === fields.requestId) {
      requestId = reader.message(readRequestId);
    } else {
      throw notOnFastPath;
    }
  }

  return { procedure, args, readOnly: false, maxWaitMs: 0, requestId, idempotencyKey: '' };
}

function readGet(reader: CachingReader): GetRequest {
  const keys: Key[] = [];
  let options = strongRead;

  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    if (tag === tags.getRequest.key) {
      keys.push(reader.latin1());
    } else if (tag === tags.getRequest.options) {
      options = reader.message(readOptions);
    } else {
      throw notOnFastPath;
    }
  }

  return { keys, options };
}

function readOptions(reader: CachingReader): ReadOptions {
  let consistency: number = Consistency.UNSPECIFIED;
  let snapshot = '';
  let atLeast = '';

  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    if (tag === tags.readOptions.snapshot) {
      snapshot = reader.snapshot = reader.text(reader.snapshot);
    } else if (tag === tags.readOptions.atLeast) {
      atLeast = reader.atLeast = reader.text(reader.atLeast);
    } else if (tag === tags.readOptions.consistency) {
      consistency = reader.number();
    } else {
      throw notOnFastPath;
    }
  }

  if (consistency === Consistency.TENTATIVE) {
    return { local: true, tentative: true, snapshot, atLeast };
  }

  if (consistency !== Consistency.LOCAL && consistency !== Consistency.UNSPECIFIED) {
    throw notOnFastPath;
  }

  return { local: consistency === Consistency.LOCAL, snapshot, atLeast };
}

function readCommit(reader: CachingReader): CommitRequest {
  const fields = tags.commitRequest;
  const readKeys: Key[] = [];
  const mutations: MutationRequest[] = [];
  const messages: CommitRequest['messages'][number][] = [];
  let requestId: CommitRequest['requestId'];
  let snapshot = '';

  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    if (tag === fields.mutation) {
      mutations.push(reader.message(readMutation));
    } else if (tag === fields.requestId) {
      requestId = reader.message(readRequestId);
    } else if (tag === fields.message) {
      messages.push(reader.message(readPublication));
    } else if (tag === fields.readKey) {
      readKeys.push(reader.latin1());
    } else if (tag === fields.snapshot) {
      snapshot = reader.snapshot = reader.text(reader.snapshot);
    } else {
      throw notOnFastPath;
    }
  }

  return {
    snapshot,
    readKeys,
    readRanges: none,
    conditions: none,
    mutations,
    messages,
    requestId,
    idempotencyKey: '',
    claim: undefined,
    result: undefined,
    actions: none,
  };
}

function readMutation(reader: CachingReader): MutationRequest {
  const tag = reader.tag();

  if (tag === tags.mutation.put) {
    return atEnd(reader, reader.message(readPut));
  }

  if (tag === tags.mutation.delete) {
    return atEnd(reader, { kind: 'delete', key: reader.latin1() });
  }

  throw notOnFastPath;
}

function readPut(reader: CachingReader): MutationRequest {
  let key = '';
  let value: Buffer = nothing;

  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    if (tag === tags.put.key) {
      key = reader.latin1();
    } else if (tag === tags.put.value) {
      value = reader.bytes();
    } else {
      throw notOnFastPath;
    }
  }

  return { kind: 'put', key, value };
}

function readPublication(reader: CachingReader): CommitRequest['messages'][number] {
  let topic = '';
  let data: Buffer = nothing;

  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    if (tag === tags.publication.topic) {
      topic = reader.topic = reader.text(reader.topic);
    } else if (tag === tags.publication.data) {
      data = reader.bytes();
    } else {
      throw notOnFastPath;
    }
  }

  return { topic, data };
}

function readRequestId(reader: CachingReader): CommitRequest['requestId'] {
  const id = { client: '', sequence: 0, acknowledged: 0, seen: '' };

  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    if (tag === tags.requestId.client) {
      id.client = reader.client = reader.text(reader.client);
    } else if (tag === tags.requestId.sequence) {
      id.sequence = reader.number();
    } else if (tag === tags.requestId.acknowledged) {
      id.acknowledged = reader.number();
    } else if (tag === tags.requestId.seen) {
      id.seen = reader.seen = reader.text(reader.seen);
    } else {
      throw notOnFastPath;
    }
  }

  return id;
}

/** Returns `value` if its message has no more fields, and otherwise leaves the fast path. */
function atEnd<const Value>(reader: CachingReader, value: Value): Value {
  if (reader.tag() !== 0) {
    throw notOnFastPath;
  }

  return value;
}
