import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { limits } from '../../base/limits.ts';
import { runtimeVersion } from '../../base/sandbox.ts';
import type { Engine } from '../../shard/open-shard.ts';
import type { Readiness } from '../../shard/readiness.ts';
import { atMost } from '../../shard/requests/checks.ts';
import { checkProcedureName } from '../../shard/requests/commit-request.ts';
import { isCommit } from '../../shard/requests/failures.ts';
import { checked, Rejection } from '../../shard/requests/rejection.ts';
import { hashOfSource } from './registry.ts';

const overheadBytes = 512;
const noSource = Buffer.alloc(0);

const tooMany = new Failure(
  'LIMIT_EXCEEDED',
  `A group holds at most ${limits.maxProcedures} procedures.`,
);

/** Registers and removes procedures. Calls that are ordered after the reply meet the change. */
export class Procedures {
  private readonly context: Context;
  private readonly engine: Engine;
  private readonly readiness: Readiness;

  constructor(context: Context, engine: Engine, readiness: Readiness) {
    this.context = context;
    this.engine = engine;
    this.readiness = readiness;
  }

  /** Replies with the hash of the source. */
  register(name: string, text: string, owner: string, reply: Reply<string>): void {
    // An editor may have put a byte-order mark in front.
    const source = Buffer.from(text.replace(/^\ufeff/, ''));
    const problem = checked(() => this.check(name, source, owner));

    if (problem === undefined) {
      this.submit(name, source, owner, (failure) => reply(failure ?? hashOfSource(source)));
    } else {
      reply(problem);
    }
  }

  /** One that does not exist counts as removed. */
  remove(name: string, reply: Reply<undefined>): void {
    const valid = checked(() => checkProcedureName(name));

    if (valid instanceof Failure) {
      reply(valid);
    } else {
      this.submit(name, noSource, '', reply);
    }
  }

  private check(name: string, source: Buffer, owner: string): undefined {
    checkProcedureName(name);
    atMost(source.length, limits.maxSourceBytes, "A procedure's source");

    if (!/^[ -~]{0,64}$/.test(owner)) {
      throw new Rejection('INVALID_REQUEST', 'An owner has at most 64 printable ASCII characters.');
    }

    const problem = source.length === 0 ? 'It is empty.' : this.context.sandbox.check(source);

    if (problem !== undefined) {
      throw new Rejection('INVALID_REQUEST', `The source of ${name} is no procedure: ${problem}`);
    }
  }

  private submit(name: string, source: Buffer, owner: string, reply: Reply<undefined>): void {
    const refusal = this.readiness.writeRefusal();

    if (refusal !== undefined) {
      reply(refusal);
      return;
    }

    this.engine.submitter.submit(
      { kind: 'registration', name, source, runtime: runtimeVersion, owner },
      source.length + overheadBytes,
      (outcome) =>
        reply(outcome instanceof Failure ? outcome : isCommit(outcome) ? undefined : tooMany),
    );
  }
}
