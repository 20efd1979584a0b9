/**
 * Converts decoded gRPC requests into the core's request types. Only their shape is checked here,
 * and the core validates the rest.
 */

import type {
  Action as WireAction,
  Slot as WireSlot,
} from '../../proto/generated/quorate/v1/actions.ts';
import * as wire from '../../proto/generated/quorate/v1/store.ts';
import { Failure } from '../base/failure.ts';
import type { Key } from '../base/key.ts';
import type { SlotRequest } from '../shard/requests/action-checks.ts';
import type {
  CommitRequest,
  ConditionRequest,
  MutationRequest,
} from '../shard/requests/commit-request.ts';
import {
  type RangeRequest,
  type ReadOptions,
  type ScanRequest,
  strongRead,
} from '../shard/requests/read-request.ts';
import type { ActionRequest } from '../state/coordination/action.ts';

export interface GetRequest {
  readonly keys: readonly Key[];
  readonly options: ReadOptions;
}

const everyKey: RangeRequest = { start: '', end: '', prefix: '' };

export function invalid(message: string): Failure {
  return new Failure('INVALID_REQUEST', message);
}

export function toGetRequest(request: wire.GetRequest): GetRequest | Failure {
  const options = toReadOptions(request.options);

  return options instanceof Failure ? options : { keys: request.keys.map(toKey), options };
}

export function toScanRequest(request: wire.ScanRequest): ScanRequest | Failure {
  const options = toReadOptions(request.options);

  if (options instanceof Failure) {
    return options;
  }

  return { range: toRange(request.range), options, limit: request.limit, reverse: request.reverse };
}

/**
 * Converts a gRPC action, or returns undefined for a kind that it does not know. Missing fields
 * become empty values, which the core rejects.
 */
export type ActionReader = (kind: WireAction['kind']) => ActionRequest | undefined;

export function toSlot(slot: WireSlot | undefined): SlotRequest {
  return slot ?? { name: '', lease: '', contender: '' };
}

export function toCommitRequest(
  request: wire.CommitRequest,
  readAction: ActionReader,
): CommitRequest | Failure {
  const conditions = request.conditions.map(toCondition);
  const mutations = request.mutations.map(toMutation);
  const actions = request.actions.map(({ kind }) => readAction(kind));

  if (!conditions.every(isPresent)) {
    return invalid('A condition must test a version, a value or whether the key exists.');
  }

  if (!mutations.every(isPresent)) {
    return invalid('A mutation must be a put, a delete, a range delete or an add.');
  }

  if (!actions.every(isPresent)) {
    return invalid('An action must be one of the kinds that this version knows.');
  }

  return {
    snapshot: request.snapshot,
    readKeys: request.readKeys.map(toKey),
    readRanges: request.readRanges.map(toRange),
    conditions,
    mutations,
    messages: request.messages,
    requestId: request.requestId,
    idempotencyKey: request.idempotencyKey,
    claim: request.claim,
    result: request.result,
    actions,
  };
}

export function toRange(range: wire.KeyRange | undefined): RangeRequest {
  if (range === undefined) {
    return everyKey;
  }

  return { start: toKey(range.start), end: toKey(range.end), prefix: toKey(range.prefix) };
}

export function withPrefixKey<Holder extends { prefix: Buffer }>(
  holder: Holder,
): Omit<Holder, 'prefix'> & { prefix: Key } {
  return { ...holder, prefix: toKey(holder.prefix) };
}

function toKey(bytes: Buffer): Key {
  return bytes.toString('latin1');
}

function toReadOptions(options: wire.ReadOptions | undefined): ReadOptions | Failure {
  if (options === undefined) {
    return strongRead;
  }

  const { consistency, snapshot, atLeast } = options;
  const { UNSPECIFIED, STRONG, LOCAL, TENTATIVE } = wire.Consistency;

  if (consistency === TENTATIVE) {
    return { local: true, tentative: true, snapshot, atLeast };
  }

  if (consistency !== UNSPECIFIED && consistency !== STRONG && consistency !== LOCAL) {
    return invalid(`There is no consistency with the number ${consistency}.`);
  }

  return { local: consistency === LOCAL, snapshot, atLeast };
}

function toCondition({ key, test }: wire.Condition): ConditionRequest | undefined {
  switch (test?.$case) {
    case 'version':
      return { kind: 'version', key: toKey(key), version: test.value };
    case 'value':
      return { kind: 'value', key: toKey(key), value: test.value };
    case 'exists':
      return { kind: 'exists', key: toKey(key), exists: test.value };
    case undefined:
      return undefined;
  }
}

function toMutation({ kind }: wire.Mutation): MutationRequest | undefined {
  switch (kind?.$case) {
    case 'put':
      return { kind: 'put', key: toKey(kind.value.key), value: kind.value.value };
    case 'delete':
      return { kind: 'delete', key: toKey(kind.value) };
    case 'deleteRange':
      return { kind: 'delete-range', range: toRange(kind.value) };
    case 'add':
      return toAdd(kind.value);
    case undefined:
      return undefined;
  }
}

function toAdd({ key, delta, minimum, maximum }: wire.Add): MutationRequest {
  return {
    kind: 'add',
    key: toKey(key),
    delta: BigInt(delta),
    minimum: minimum === undefined ? undefined : BigInt(minimum),
    maximum: maximum === undefined ? undefined : BigInt(maximum),
  };
}

function isPresent<Value>(value: Value | undefined): value is Value {
  return value !== undefined;
}
