import { defined } from '../../../base/assert.ts';
import { Failure } from '../../../base/failure.ts';
import type { Called, CallRequest } from '../../../features/procedures/call-request.ts';
import { defaultPolicy, type Placement, type Role } from '../../../group/configuration.ts';
import type { WantedProtocols } from '../../../shard/admin/administration.ts';
import type { CommitRequest, Committed } from '../../../shard/requests/commit-request.ts';
import type { ReadOptions } from '../../../shard/requests/read-request.ts';
import type { Protocols } from '../../../shard/status.ts';
import type { Operation } from '../../checkers/operation.ts';
import { type CallParts, type Performance, plainCall } from '../../checkers/performances.ts';
import type { Observation, Query } from '../../checkers/reads.ts';
import type { Frame } from '../../hardware/fabric.ts';
import type { Machine, Running } from '../../machine.ts';
import {
  type Answer,
  call,
  commit,
  isSuccess,
  perform,
  read,
  register,
  strong,
} from '../../workload/calls.ts';
import { World, type WorldOptions } from '../../world.ts';
import { smallFiles } from './tunings.ts';

export interface Pending<Value> {
  isAnswered: boolean;
  answer: Answer<Value>;
}

export type Trio = [leader: Machine, first: Machine, second: Machine, ...others: Machine[]];

export function put(key: string, value: string): Partial<CommitRequest> {
  return { mutations: [{ kind: 'put', key, value: Buffer.from(value) }] };
}

export function increment(key: string): Partial<CommitRequest> {
  return { mutations: [{ kind: 'add', key, delta: 1n, minimum: undefined, maximum: undefined }] };
}

/** The reason of a failure, or else what became of the call. */
export function outcomeOf(answer: Answer<unknown>): string {
  if (answer instanceof Failure) {
    return answer.reason;
  }

  return answer === undefined ? 'no answer' : 'success';
}

/** A world for tests that stage one story by hand. All the checkers of a random run still apply. */
export class Script extends World {
  /** Machines that a test makes go wrong on purpose. */
  readonly unchecked: Set<Machine> = new Set();

  constructor(options: Partial<WorldOptions> = {}) {
    super({ seed: 1, founders: 3, ...options, tuning: { ...smallFiles, ...options.tuning } });
  }

  /** Starts every machine, and returns them with the leader first. */
  form(): Trio {
    this.bringUp(...this.machines);

    const leader = defined(this.leader, 'a ready group has a leader');

    // Long enough for every link to be up and every member to count as active.
    this.runFor(500);

    return [leader, ...this.machines.filter((machine) => machine !== leader)] as Trio;
  }

  bringUp(...machines: readonly Machine[]): void {
    for (const machine of machines) {
      machine.start();
    }

    this.pollUntil('they are ready', () =>
      machines.every(({ status }) => status?.state === 'ready'),
    );
  }

  /** Until every running member has applied all that any has. */
  settle(): void {
    this.pollUntil('all are level', () =>
      this.machines.every(({ status }) => (status?.applied ?? Infinity) >= this.prefix.length),
    );
  }

  newLeader(former: Machine): Machine {
    this.runUntil('another member leads', () => (this.leader ?? former) !== former);

    return this.leader as Machine;
  }

  /** Forwarded frames cannot be told apart, so they are dropped too. */
  drop(isDropped: (frame: Frame) => boolean): void {
    this.fabric.allows = (frame) => !isDropped(frame) && frame.type !== 'forward-to';
  }

  dropNothing(): void {
    this.fabric.allows = undefined;
  }

  send(machine: Machine, request: Partial<CommitRequest> | Operation): Pending<Committed> {
    const operation = 'request' in request ? request : this.transactions.begin(request);

    return pending((done) => commit(this, machine, operation, done));
  }

  ask(machine: Machine, query: Query, options: ReadOptions = strong): Pending<Observation> {
    return pending((done) => read(this, machine, query, options, done));
  }

  change(through: Machine, member: Machine, wanted: Role | 'removed'): Pending<'done'> {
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

  transfer(through: Machine, to: Machine): Pending<string> {
    return pending((done) =>
      call<string>(
        through,
        (services, reply) => services.administration.transferLeadership(to.name, reply),
        done,
      ),
    );
  }

  askToSwitch(through: Machine, ordering: string, replication = ''): Pending<Protocols> {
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
  perform(machine: Machine, request: CallParts | Performance): Pending<Called> {
    const performance = 'request' in request ? request : this.performances.begin(request);

    return pending((done) => perform(this, machine, performance, done));
  }

  /** For any other procedure. The model does not know what it does, so it must not write. */
  callUnchecked(
    machine: Machine,
    procedure: string,
    parts: Partial<CallRequest> = {},
  ): Pending<Called> {
    const request = { ...plainCall, procedure, ...parts };

    return pending((done) =>
      call<Called>(machine, (services, reply) => services.procedures.call(request, 0, reply), done),
    );
  }

  switchTo(through: Machine, ordering: string): void {
    this.resultOf(this.askToSwitch(through, ordering));
    this.awaitOrdering(ordering);
  }

  /** Until every running member has applied a roster that names it. */
  awaitOrdering(ordering: string): void {
    this.pollUntil(`all order by ${ordering}`, () =>
      this.machines.every(
        ({ running }) => !running || running.member.services.view()?.ordering === ordering,
      ),
    );
  }

  place(through: Machine, wishes: Partial<Placement>): Pending<'done'> {
    const placement = { ...defaultPolicy.placement, ...wishes };

    return pending((done) =>
      call<'done'>(
        through,
        (services, reply) =>
          services.administration.placeLeader(placement, (failure) => reply(failure ?? 'done')),
        done,
      ),
    );
  }

  answerTo<Value>(call: Pending<Value>): Answer<Value> {
    this.runUntil('a call is answered', () => call.isAnswered);

    return call.answer;
  }

  /** Throws unless the call succeeds. */
  resultOf<Value>(call: Pending<Value>): Value {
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

  /** Commits that many values of about 500 bytes, to as many keys. */
  fill(machine: Machine, count: number): void {
    for (let index = 0; index < count; index += 1) {
      this.commit(machine, put(`filler/${index}`, this.chance.id().repeat(32)));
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

function pending<Value>(start: (done: (answer: Answer<Value>) => void) => void): Pending<Value> {
  const state: Pending<Value> = { isAnswered: false, answer: undefined };

  start((answer) => Object.assign(state, { isAnswered: true, answer }));

  return state;
}
