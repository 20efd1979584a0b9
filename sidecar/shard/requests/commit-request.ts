/**
 * Checks requests against the limits, so that nothing enters the log that a member cannot apply.
 */

import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import { type Action, type ActionRequest, actionBytes } from '../../state/coordination/action.ts';
import { isInteger64 } from '../../state/transactions/effects.ts';
import type {
  Claim,
  Condition,
  Mutation,
  RequestId,
  Transaction,
} from '../../state/transactions/transaction.ts';
import { atMost, checkKey, checkRange, checkText, checkTopic, checkValue } from './checks.ts';
import type { RangeRequest } from './read-request.ts';
import { Rejection } from './rejection.ts';
import type { Tokens } from './tokens.ts';

const maxSequence = 2 ** 48 - 1;

export type ConditionRequest =
  | { readonly kind: 'version'; readonly key: Key; readonly version: string }
  | { readonly kind: 'value'; readonly key: Key; readonly value: Buffer }
  | { readonly kind: 'exists'; readonly key: Key; readonly exists: boolean };

export type MutationRequest =
  | { readonly kind: 'put'; readonly key: Key; readonly value: Buffer }
  | { readonly kind: 'delete'; readonly key: Key }
  | { readonly kind: 'delete-range'; readonly range: RangeRequest }
  | {
      readonly kind: 'add';
      readonly key: Key;
      readonly delta: bigint;
      readonly minimum: bigint | undefined;
      readonly maximum: bigint | undefined;
    };

export interface CommitRequest {
  readonly snapshot: string;
  readonly readKeys: readonly Key[];
  readonly readRanges: readonly RangeRequest[];
  readonly conditions: readonly ConditionRequest[];
  readonly mutations: readonly MutationRequest[];
  readonly messages: readonly { readonly topic: string; readonly data: Buffer }[];
  readonly requestId:
    | {
        readonly client: string;
        readonly sequence: number;
        readonly acknowledged: number;
        readonly seen: string;
      }
    | undefined;
  readonly idempotencyKey: string;
  readonly actions?: readonly ActionRequest[] | undefined;
  readonly claim?: { readonly contender: string; readonly turnMs: number } | undefined;
  readonly result?: Buffer | undefined;
}

/**
 * Called as a command enters each stage: waiting for a batch, being ordered and flushed, and being
 * applied. It is not called after the reply, and must not call back into the shard.
 */
export type StageListener = (stage: 'batch' | 'replicate' | 'apply') => void;

export interface Committed {
  readonly token: string;
  readonly sums: string[];
  readonly replayed: boolean;
  /** For a replay, the result that the first request kept. */
  readonly result?: Buffer | undefined;
}

/** Returns the transaction, and about how many bytes it will take in the log. */
export function checkCommit(
  request: CommitRequest,
  tokens: Tokens,
  revision: number,
  checkAction: (action: ActionRequest) => Action,
): [Transaction, number] {
  const { snapshot, readKeys, readRanges, conditions, mutations, messages, requestId } = request;
  const actions = request.actions?.length ? request.actions : undefined;
  const operations = conditions.length + mutations.length + messages.length;

  atMost(operations, limits.maxOperations, 'A transaction', 'conditions, mutations and messages');
  atMost(actions?.length ?? 0, limits.maxActions, 'A transaction', 'actions');
  atMost(readKeys.length, limits.maxReadKeys, 'A transaction', 'keys read');
  atMost(readRanges.length, limits.maxReadRanges, 'A transaction', 'ranges read');

  if (snapshot === '' && readKeys.length + readRanges.length > 0) {
    throw new Rejection('INVALID_REQUEST', 'A commit with reads needs the snapshot that they saw.');
  }

  if (request.result !== undefined && request.idempotencyKey === '') {
    throw new Rejection('INVALID_REQUEST', 'A result needs an idempotency key to be kept with.');
  }

  atMost(request.result?.length ?? 0, limits.maxKeptResultBytes, 'A result');

  const transaction: Transaction = {
    kind: 'transaction',
    snapshot: snapshot === '' ? 0 : tokens.parse(snapshot, 'snapshot').revision,
    readKeys: readKeys.map(checkKey),
    readRanges: readRanges.map(checkRange),
    conditions: conditions.map((condition) => checkCondition(condition, tokens)),
    mutations: mutations.map(checkMutation),
    messages: messages.map(({ topic, data }) => ({
      topic: checkTopic(topic),
      data: checkValue(data, 'A message'),
    })),
    requestId: requestId && checkRequestId(requestId, tokens),
    idempotencyKey: checkIdempotencyKey(request.idempotencyKey),
    keyCheckedAt: revision,
    actions: actions?.map(checkAction),
    claim: request.claim && checkClaim(request.claim),
    keptResult: request.result,
  };
  const bytes = contentBytes(transaction);

  atMost(bytes, limits.maxRequestBytes, 'A transaction');

  return [transaction, 96 + bytes + 8 * (operations + readKeys.length + readRanges.length)];
}

export function checkIdempotencyKey(key: string): Key {
  return checkText(key, limits.maxIdempotencyKeyBytes, 'An idempotency key');
}

function checkClaim({ contender, turnMs }: Claim): Claim {
  return { contender: checkText(contender, limits.maxClientIdBytes, 'A contender'), turnMs };
}

function checkCondition(condition: ConditionRequest, tokens: Tokens): Condition {
  const key = checkKey(condition.key);

  if (condition.kind === 'version') {
    const revision =
      condition.version === '' ? 0 : tokens.parse(condition.version, 'version').revision;

    return { kind: 'version', key, revision };
  }

  if (condition.kind === 'value') {
    checkValue(condition.value, 'A value');
  }

  return condition;
}

function checkMutation(mutation: MutationRequest): Mutation {
  if (mutation.kind === 'delete-range') {
    return { kind: 'delete-range', range: checkRange(mutation.range) };
  }

  checkKey(mutation.key);

  if (mutation.kind === 'put') {
    checkValue(mutation.value, 'A value');
  }

  if (mutation.kind === 'add') {
    const { key, delta, minimum, maximum } = mutation;

    if (![delta, minimum ?? 0n, maximum ?? 0n].every(isInteger64)) {
      throw new Rejection('INVALID_REQUEST', 'An add takes 64-bit integers only.', key);
    }

    if (minimum !== undefined && maximum !== undefined && minimum > maximum) {
      throw new Rejection('INVALID_REQUEST', 'The minimum of an add is above its maximum.', key);
    }
  }

  return mutation;
}

export function checkRequestId(
  id: NonNullable<CommitRequest['requestId']>,
  tokens: Tokens,
): RequestId {
  const { sequence, acknowledged } = id;

  if (id.client === '' || !Number.isInteger(sequence) || sequence < 1 || sequence > maxSequence) {
    throw new Rejection(
      'INVALID_REQUEST',
      'A request id needs a client, and a sequence from 1 to 2^48 - 1.',
    );
  }

  if (!Number.isInteger(acknowledged) || acknowledged < 0 || acknowledged >= sequence) {
    throw new Rejection('INVALID_REQUEST', 'A request cannot acknowledge itself or a later one.');
  }

  return {
    client: checkText(id.client, limits.maxClientIdBytes, 'A client id'),
    sequence,
    acknowledged,
    seen: tokens.parse(id.seen, "request id's `seen`").revision,
  };
}

function contentBytes(transaction: Transaction): number {
  let bytes = transaction.keptResult?.length ?? 0;

  for (const key of transaction.readKeys) {
    bytes += key.length;
  }

  for (const { start, end } of transaction.readRanges) {
    bytes += start.length + end.length;
  }

  for (const condition of transaction.conditions) {
    bytes += condition.key.length + (condition.kind === 'value' ? condition.value.length : 0);
  }

  for (const mutation of transaction.mutations) {
    if (mutation.kind === 'delete-range') {
      bytes += mutation.range.start.length + mutation.range.end.length;
    } else {
      bytes += mutation.key.length + (mutation.kind === 'put' ? mutation.value.length : 0);
    }
  }

  for (const { topic, data } of transaction.messages) {
    bytes += topic.length + data.length;
  }

  for (const action of transaction.actions ?? []) {
    bytes += actionBytes(action);
  }

  return bytes;
}
