import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { limits } from '../../base/limits.ts';
import { registeredRuntime } from '../../base/sandbox.ts';
import type { Replication } from '../../shard/capabilities/replication.ts';
import { atMost, checkProcedureName } from '../../shard/requests/checks.ts';
import { checked, Rejection } from '../../shard/requests/rejection.ts';
import type { Shard } from '../../shard/shard.ts';
import { CallCoordinator } from './call-coordinator.ts';
import type { CallRequest, CallResult } from './call-request.ts';
import { registrationCommand } from './commands.ts';
import { PrimaryCallExecutor } from './primary-executor.ts';
import { ProcedureProfiles } from './profiles.ts';
import { hashOfSource, type Procedure } from './registry.ts';
import type { ProcedureReader } from './state.ts';

const noSource = Buffer.alloc(0);

type ProcedureShard = Shard<{ readonly procedures: ProcedureReader }>;

/**
 * Registers, removes and calls procedures. A call that is ordered after a change has been
 * acknowledged sees that change.
 */
export class ProcedureService {
  private readonly context: Context;
  private readonly shard: ProcedureShard;
  private readonly calls: CallCoordinator;

  constructor(context: Context, shard: ProcedureShard, replication: Replication) {
    const profiles = new ProcedureProfiles(context.counters);

    const followSamples = (): void => {
      shard.features.procedures.sampled.listen((sample) => profiles.observe(sample));
    };

    this.context = context;
    this.shard = shard;
    this.calls = new CallCoordinator(context, shard, replication, profiles);

    replication.setPrimaryExecutor(new PrimaryCallExecutor(context, shard, profiles));
    shard.replaced.listen(followSamples);
    followSamples();
  }

  /** `timeMs` is the wall-clock time at which the call arrived. */
  call(request: CallRequest, timeMs: number, reply: Reply<CallResult>): void {
    this.calls.call(request, timeMs, reply);
  }

  list(): Procedure[] {
    return this.shard.features.procedures.list();
  }

  /** Replies with the hash of the source. */
  register(name: string, text: string, owner: string, reply: Reply<string>): void {
    const source = checked(() => this.compile(name, text, owner));

    if (source instanceof Failure) {
      reply(source);
    } else {
      this.submit(name, source, owner, (failure) => reply(failure ?? hashOfSource(source)));
    }
  }

  /** Succeeds even if the procedure does not exist. */
  remove(name: string, reply: Reply<undefined>): void {
    const valid = checked(() => checkProcedureName(name));

    if (valid instanceof Failure) {
      reply(valid);
    } else {
      this.submit(name, noSource, '', reply);
    }
  }

  private compile(name: string, text: string, owner: string): Buffer {
    const { sandbox } = this.context;
    const refuse = (problem: string): Rejection =>
      new Rejection('INVALID_REQUEST', `The source of ${name} is no procedure: ${problem}`);

    checkProcedureName(name);
    // A byte-order mark does not count, and `trim` drops it.
    atMost(Buffer.byteLength(text.trim()), limits.maxSourceBytes, "A procedure's source");

    if (!/^[ -~]{0,64}$/.test(owner)) {
      throw new Rejection('INVALID_REQUEST', 'An owner has at most 64 printable ASCII characters.');
    }

    const source = text.trim() === '' ? 'It is empty.' : sandbox.compile(text);

    if (typeof source === 'string') {
      throw refuse(source);
    }

    atMost(source.length, limits.maxSourceBytes, "A procedure's source");

    const problem = sandbox.check(source, this.shard.features.procedures.runtime);

    if (problem !== undefined) {
      throw refuse(problem);
    }

    return source;
  }

  private submit(name: string, source: Buffer, owner: string, reply: Reply<undefined>): void {
    const registration = { name, source, runtime: registeredRuntime, owner };

    this.shard.propose(registrationCommand, registration, reply);
  }
}
