import { defined } from '../../../base/assert.ts';
import { Failure } from '../../../base/failure.ts';
import type { CallRequest, CallResult } from '../../../features/procedures/call-request.ts';
import { defaultPolicy, type Placement, type Role } from '../../../group/configuration.ts';
import type { WantedProtocols } from '../../../shard/admin/administration.ts';
import type { CommitRequest, Committed } from '../../../shard/requests/commit-request.ts';
import type { ReadOptions } from '../../../shard/requests/read-request.ts';
import type { Protocols } from '../../../shard/status.ts';
import type { Operation } from '../../checkers/operation.ts';
import { type CallParts, type ExpectedCall, plainCall } from '../../checkers/procedure-calls.ts';
import type { Observation, Query } from '../../checkers/reads.ts';
import type { Frame } from '../../hardware/network.ts';
import type { Machine, Running } from '../../machine.ts';
import {
  type CallAnswer,
  call,
  callProcedure,
  commit,
  isSuccess,
  read,
  register,
  strong,
} from '../../workload/calls.ts';
import { World, type WorldOptions } from '../../world.ts';
import { smallFiles } from './tunings.ts';

export interface PendingCall<Value> {
  isAnswered: boolean;
  answer: CallAnswer<Value>;
}

export type FormedGroup = [leader: Machine, first: Machine, second: Machine, ...others: Machine[]];

export function put(key: string, value: string): Partial<CommitRequest> {
  return { mutations: [{ kind: 'put', key, value: Buffer.from(value) }] };
}

export function increment(key: string): Partial<CommitRequest> {
  return { mutations: [{ kind: 'add', key, delta: 1n, minimum: undefined, maximum: undefined }] };
}

/** The failure's reason, or else `success` or `no answer`. */
export function outcomeOf(answer: CallAnswer<unknown>): string {
  if (answer instanceof Failure) {
    return answer.reason;
  }

  return answer === undefined ? 'no answer' : 'success';
}

/** A `World` for scripted tests. All the checkers of a random run still apply. */
export class Scenario extends World {
  /** Machines that the checkers ignore, because the test corrupts them on purpose. */
  readonly unchecked: Set<Machine> = new Set();

  constructor(options: Partial<WorldOptions> = {}) {
    super({ seed: 1, founders: 3, ...options, tuning: { ...smallFiles, ...options.tuning } });
  }

  /** Starts every machine, and returns them with the leader first. */
  form(): FormedGroup {
    this.bringUp(...this.machines);

    const leader = defined(this.leader, 'a ready group has a leader');

    // Long enough for every link to be up and every member to count as active.
    this.runFor(500);

    return [leader, ...this.machines.filter((machine) => machine !== leader)] as FormedGroup;
  }

  bringUp(...machines: readonly Machine[]): void {
    for (const machine of machines) {
      machine.start();
    }

    this.pollUntil('they are ready', () =>
      machines.every(({ status }) => status?.state === 'ready'),
    );
  }

  /** Runs until every running member has applied all that any member has. */
  settle(): void {
    this.pollUntil('all have caught up', () =>
      this.machines.every(({ status }) => (status?.applied ?? Infinity) >= this.prefix.length),
    );
  }

  newLeader(former: Machine): Machine {
    this.runUntil('another member leads', () => (this.leader ?? former) !== former);

    return this.leader as Machine;
  }

  /** Drops matching frames. A forwarded frame could hide one, so all of those are dropped too. */
  drop(isDropped: (frame: Frame) => boolean): void {
    this.network.allows = (frame) => !isDropped(frame) && frame.type !== 'forward-to';
  }

  dropNothing(): void {
    this.network.allows = undefined;
  }

  send(machine: Machine, request: Partial<CommitRequest> | Operation): PendingCall<Committed> {
    const operation = 'request' in request ? request : this.transactions.begin(request);

    return pending((done) => commit(this, machine, operation, done));
  }

  ask(machine: Machine, query: Query, options: ReadOptions = strong): PendingCall<Observation> {
    return pending((done) => read(this, machine, query, options, done));
  }

  change(through: Machine, member: Machine, wanted: Role | 'removed'): PendingCall<'done'> {
    return pending((done) =>
      call<'done'>(
        through,
        (services, reply) =>
          services.administration.changeMember(member.name, wanted, (failure) =>
            reply(failure ?? 'done'),
          ),
        done,
      ),
    );
  }

  transfer(through: Machine, to: Machine): PendingCall<string> {
    return pending((done) =>
      call<string>(
        through,
        (services, reply) => services.administration.transferLeadership(to.name, reply),
        done,
      ),
    );
  }

  askToSwitch(through: Machine, ordering: string, replication = ''): PendingCall<Protocols> {
    const wanted: WantedProtocols = { ordering, replication };

    return pending((done) =>
      call<Protocols>(
        through,
        (services, reply) => services.administration.switchProtocols(wanted, reply),
        done,
      ),
    );
  }

  replicateBy(through: Machine, replication: string): void {
    this.resultOf(this.askToSwitch(through, '', replication));
    this.settle();
  }

  register(through: Machine, name: string, source: string): void {
    this.resultOf(pending<string>((done) => register(through, name, source, done)));
  }

  /** The procedure must have been registered as `scripted`. */
  callProcedure(machine: Machine, request: CallParts | ExpectedCall): PendingCall<CallResult> {
    const procedureCall = 'request' in request ? request : this.procedureCalls.begin(request);

    return pending((done) => callProcedure(this, machine, procedureCall, done));
  }

  /** Calls any other procedure. The model does not know what it does, so it must not write. */
  callUnchecked(
    machine: Machine,
    procedure: string,
    parts: Partial<CallRequest> = {},
  ): PendingCall<CallResult> {
    const request = { ...plainCall, procedure, ...parts };

    return pending((done) =>
      call<CallResult>(
        machine,
        (services, reply) => services.procedures.call(request, 0, reply),
        done,
      ),
    );
  }

  switchTo(through: Machine, ordering: string): void {
    this.resultOf(this.askToSwitch(through, ordering));
    this.awaitOrdering(ordering);
  }

  /** Runs until every running member has applied a configuration with this ordering protocol. */
  awaitOrdering(ordering: string): void {
    this.pollUntil(`all order by ${ordering}`, () =>
      this.machines.every(
        ({ running }) => !running || running.member.services.view()?.ordering === ordering,
      ),
    );
  }

  place(through: Machine, wanted: Partial<Placement>): PendingCall<'done'> {
    const placement = { ...defaultPolicy.placement, ...wanted };

    return pending((done) =>
      call<'done'>(
        through,
        (services, reply) =>
          services.administration.placeLeader(placement, (failure) => reply(failure ?? 'done')),
        done,
      ),
    );
  }

  answerTo<Value>(call: PendingCall<Value>): CallAnswer<Value> {
    this.runUntil('a call is answered', () => call.isAnswered);

    return call.answer;
  }

  /** Throws unless the call succeeds. */
  resultOf<Value>(call: PendingCall<Value>): Value {
    const answer = this.answerTo(call);

    if (!isSuccess(answer)) {
      throw new Error(`The call failed: ${answer?.message ?? 'its connection broke'}`);
    }

    return answer;
  }

  commit(machine: Machine, request: Partial<CommitRequest> | Operation): Committed {
    return this.resultOf(this.send(machine, request));
  }

  get(machine: Machine, key: string, options: ReadOptions = strong): string | undefined {
    const [item] = this.resultOf(this.ask(machine, { keys: [key] }, options)).items;

    return item?.version ? item.value.toString() : undefined;
  }

  /** Commits `count` values of about 500 bytes, each to a key of its own. */
  fill(machine: Machine, count: number): void {
    for (let index = 0; index < count; index += 1) {
      this.commit(machine, put(`filler/${index}`, this.random.id().repeat(32)));
    }
  }

  /** Each member as `name:role`, in order. */
  configurationAt({ status }: Machine): string[] {
    return (status?.members ?? []).map(({ name, role }) => `${name}:${role}`);
  }

  protected override watch(running: Running): void {
    if (!this.unchecked.has(running.machine)) {
      super.watch(running);
    }
  }
}

function pending<Value>(
  start: (done: (answer: CallAnswer<Value>) => void) => void,
): PendingCall<Value> {
  const state: PendingCall<Value> = { isAnswered: false, answer: undefined };

  start((answer) => Object.assign(state, { isAnswered: true, answer }));

  return state;
}
