/** Group calls: asking the apps of other members, and answering them. */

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
  /** The names of the members to ask. By default all, including the connected member. */
  readonly members?: readonly string[] | undefined;
  /**
   * When to return. `all`, the default, waits for an outcome at every member. `majority` and
   * `first` count only values, not errors or absences.
   */
  readonly wait?: 'all' | 'majority' | 'first' | 'none' | undefined;
  /** Ask the members of this linked site. */
  readonly site?: string | undefined;
  /** How long to wait for replies: 5,000 by default, which is also the most for another site. */
  readonly timeoutMs?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}

/**
 * Why a member gave no answer. With `silent` and `too-large` its app may have got the question.
 * With the others it did not.
 */
export type Absence =
  'unknown' | 'unreachable' | 'unserved' | 'overloaded' | 'silent' | 'too-large';

/** One member's outcome. Exactly one of `value`, `error` and `absence` is set. */
export interface Reply {
  readonly member: string;
  readonly value?: Buffer;
  readonly error?: string;
  readonly absence?: Absence;
}

export interface Question {
  readonly data: Buffer;
  /** The name of the member through which the question was asked. */
  readonly from: string;
  /** That member's site, if it is not this site. Otherwise empty. */
  readonly site: string;
  /** How long its caller may wait. */
  readonly timeoutMs: number;
}

export type Responder = (question: Question) => Bytes | undefined | Promise<Bytes | undefined>;

export interface Server {
  /** Resolves once the server is registered and receives questions. */
  readonly ready: Promise<void>;
  /** Resolves when the server or the client is closed. Rejects if the server fails. */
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

  // A sidecar would take an empty list to mean all members.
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

  // The answer must go to the member that delivered the question, even if the client has failed
  // over since.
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
      // If the answer cannot be sent, the caller sees this member as `silent`.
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
