/** Asking the apps of other members, and answering them. */

import * as wire from '../proto/generated/quorate/v1/group.ts';
import { toBudget } from './base/budget.ts';
import { invalid } from './base/error.ts';
import { toBytes, toCount, toErrorText, toFunction, toList, toName } from './base/inputs.ts';
import { requestLimits, tuning } from './base/limits.ts';
import { type FeedSource, openFeed } from './feeds/feed.ts';
import { askOnce, change } from './transport/calls.ts';
import type { Connection } from './transport/connection.ts';
import type { Endpoints } from './transport/endpoints.ts';
import { methods } from './transport/wire.ts';
import type { Bytes } from './types.ts';

export interface AskOptions {
  /** The names of the members to ask. All of them by default, this one too. */
  readonly members?: readonly string[] | undefined;
  /** `majority` and `first` count values. `all`, the default, waits for an outcome at each member. */
  readonly wait?: 'all' | 'majority' | 'first' | 'none' | undefined;
  /** Ask the members of this linked site. */
  readonly site?: string | undefined;
  /** How long the members have: 5,000 by default, which is also the most for another site. */
  readonly timeoutMs?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** The app was not asked with the first four. It may have been with the last two. */
export type Absence =
  'unknown' | 'unreachable' | 'unserved' | 'overloaded' | 'silent' | 'too-large';

/** It has one of `value`, `error` and `absence`. */
export interface Reply {
  readonly member: string;
  readonly value?: Buffer;
  readonly error?: string;
  readonly absence?: Absence;
}

export interface Question {
  readonly data: Buffer;
  /** The member through which it was asked. */
  readonly from: string;
  /** That member's site, if it is another. Otherwise empty. */
  readonly site: string;
  /** How long its caller may wait. */
  readonly timeoutMs: number;
}

export type Responder = (question: Question) => Bytes | undefined | Promise<Bytes | undefined>;

export interface Server {
  /** Resolves once questions reach it. */
  readonly ready: Promise<void>;
  /** Resolves when it is closed, or the client is. Rejects if it cannot go on. */
  readonly ended: Promise<void>;
  close(): void;
}

type Asked = wire.Question & { readonly connection: Connection };

const waits = new Map<unknown, wire.Wait>([
  ['all', wire.Wait.ALL],
  ['majority', wire.Wait.MAJORITY],
  ['first', wire.Wait.FIRST],
  ['none', wire.Wait.NONE],
]);

export async function askMembers(
  endpoints: Endpoints,
  question: { readonly method: string; readonly data: Bytes },
  { members, wait = 'all', site, timeoutMs = tuning.defaultAskMs, signal }: AskOptions,
  defaultTimeoutMs: number,
): Promise<Reply[]> {
  const request = {
    method: toName(question.method),
    data: toBytes(question.data, 'A question', requestLimits.maxValueBytes),
    members: toList(members ?? [], 'The members').map(toName),
    wait: waits.get(wait) ?? wire.Wait.UNSPECIFIED,
    timeoutMs: toCount(timeoutMs, 'timeoutMs', 1, 2 ** 32 - 1),
    site: site === undefined ? '' : toName(site),
  };

  if (!waits.has(wait)) {
    throw invalid("The wait must be 'all', 'majority', 'first' or 'none'");
  }

  // To a sidecar, no names mean all members.
  if (members?.length === 0) {
    return [];
  }

  const budget = toBudget({ signal }, timeoutMs + defaultTimeoutMs);
  const { replies } = await change(endpoints, methods.ask, request, budget);

  return replies.map(({ member, outcome }) => ({
    member,
    [outcome?.$case ?? 'absence']: outcome?.value ?? 'silent',
  }));
}

export function serve(
  endpoints: Endpoints,
  method: string,
  respond: Responder,
  timeoutMs: number,
): Server {
  const request = { method: toName(method) };

  toFunction(respond, 'A responder');

  // Only the member that passed a question on knows it, and the client may have left that one.
  let asker: Connection;

  const source: FeedSource<wire.ServeRequest, wire.ServeResponse, Asked> = {
    method: methods.serve,
    request(connection) {
      asker = connection;

      return request;
    },
    read: ({ questions }) => questions.map((question) => ({ ...question, connection: asker })),
  };
  const feed = openFeed(endpoints, source, {}, timeoutMs);

  async function answer({ id, connection, ...question }: Asked): Promise<void> {
    const outcome = await outcomeOf(respond, question);

    await askOnce(connection, methods.answer, { id, outcome }, toBudget({}, timeoutMs), undefined);
  }

  async function run(): Promise<void> {
    for await (const question of feed) {
      // An answer that cannot be given shows to its caller as silence.
      answer(question).catch(() => {});
    }
  }

  const ended = run();

  // A failure to start is reported by `ready`.
  feed.ready.catch(() => ended.catch(() => {}));

  return { ready: feed.ready, ended, close: feed.close };
}

async function outcomeOf(
  respond: Responder,
  question: Question,
): Promise<wire.AnswerRequest['outcome']> {
  try {
    const value = (await respond(question)) ?? '';

    return { $case: 'value', value: toBytes(value, 'An answer', requestLimits.maxValueBytes) };
  } catch (error) {
    return { $case: 'error', value: toErrorText(error) };
  }
}
