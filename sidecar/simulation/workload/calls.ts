/** An app's calls to a member. Each answer is checked at the instant that it is given. */

import { Failure, type Reply } from '../../base/failure.ts';
import type { CallResult } from '../../features/procedures/call-request.ts';
import type { Services } from '../../node/services.ts';
import type { Committed } from '../../shard/requests/commit-request.ts';
import type { Items, ReadOptions } from '../../shard/requests/read-request.ts';
import { checkAnswer, checkRefusal } from '../checkers/answers.ts';
import { revisionIn } from '../checkers/model.ts';
import type { Operation } from '../checkers/operation.ts';
import type { ExpectedCall } from '../checkers/procedure-calls.ts';
import { checkRead, isStrong, type Observation, type Query } from '../checkers/reads.ts';
import { check } from '../checkers/violation.ts';
import type { Machine } from '../machine.ts';
import type { World } from '../world.ts';

/** Undefined means that the connection broke before an answer came. */
export type CallAnswer<Value> = Value | Failure | undefined;

export const strong: ReadOptions = { local: false, snapshot: '', atLeast: '' };
export const local: ReadOptions = { ...strong, local: true };

export function isSuccess<Value>(answer: CallAnswer<Value>): answer is Value {
  return answer !== undefined && !(answer instanceof Failure);
}

export function call<Value>(
  { running, name }: Machine,
  invoke: (services: Services, reply: Reply<Value>) => void,
  done: (answer: CallAnswer<Value>) => void,
): void {
  if (running === undefined) {
    done(undefined);
    return;
  }

  const stopListening = running.process.ended.listen(() => done(undefined));
  let isAnswered = false;

  running.process.run(() =>
    invoke(running.member.services, (answer) => {
      check(!isAnswered, 'exactly-once', () => `${name} answered one call twice`);
      isAnswered = true;
      stopListening();
      done(answer);
    }),
  );
}

export function commit(
  { transactions, scheduler }: World,
  machine: Machine,
  operation: Operation,
  done: (answer: CallAnswer<Committed>) => void,
): void {
  operation.openSends += Number(machine.running !== undefined);

  call<Committed>(
    machine,
    (services, reply) => {
      operation.sentAtMs = scheduler.nowMs;
      services.commit(operation.request, reply);
    },
    (answer) => {
      if (answer !== undefined) {
        checkAnswer(transactions, operation, answer);
      }

      done(answer);
    },
  );
}

export function callProcedure(
  { procedureCalls, scheduler }: World,
  machine: Machine,
  procedureCall: ExpectedCall,
  done: (answer: CallAnswer<CallResult>) => void,
): void {
  procedureCall.openSends += Number(machine.running !== undefined);

  call<CallResult>(
    machine,
    (services, reply) => {
      procedureCall.sentAtMs = scheduler.nowMs;
      services.procedures.call(procedureCall.request, Math.floor(scheduler.nowMs), reply);
    },
    (answer) => {
      if (answer !== undefined) {
        procedureCalls.checkAnswer(procedureCall, answer);
      }

      done(answer);
    },
  );
}

export function register(
  machine: Machine,
  name: string,
  source: string,
  done: (answer: CallAnswer<string>) => void,
): void {
  call<string>(
    machine,
    (services, reply) => services.procedures.register(name, source, '', reply),
    done,
  );
}

/** Reads and checks the result. A scan is read page by page while writes continue. */
export function read(
  world: World,
  machine: Machine,
  query: Query,
  options: ReadOptions,
  done: (answer: CallAnswer<Observation>) => void,
): void {
  const { transactions } = world;
  const { floor } = transactions;

  const invoke = (services: Services, reply: Reply<Items>): void => {
    if ('keys' in query) {
      services.keys.get(query.keys, options, reply);
    } else {
      scanAll(world, machine, { ...query, options }, reply);
    }
  };

  call(machine, invoke, (answer) => {
    if (!isSuccess(answer)) {
      checkRefusal(answer);
      done(answer);
      return;
    }

    const observation = { query, items: answer.items, snapshot: answer.snapshot };

    checkRead(transactions.model, observation, options, floor);

    if (isStrong(options)) {
      transactions.floor = Math.max(transactions.floor, revisionIn(answer.snapshot));
    }

    done(observation);
  });
}

function scanAll(
  { random }: World,
  { member, running }: Machine,
  request: Parameters<Services['keys']['scan']>[0],
  reply: Reply<Items>,
): void {
  member.services.keys.scan(request, (scan) => {
    const items: Items['items'] = [];

    const readPage = (): void => {
      const page = scan instanceof Failure ? scan : scan.next();

      if (page instanceof Failure) {
        reply(page);
        return;
      }

      items.push(...page.items);

      if (page.more) {
        running?.process.after(random.logUniform(1, 100), readPage);
      } else {
        reply({ items, snapshot: page.snapshot });
      }
    };

    readPage();
  });
}
