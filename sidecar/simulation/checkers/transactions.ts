import { defined } from '../../base/assert.ts';
import { decodeCommands } from '../../replication/command-codec.ts';
import type { Abort, Commit } from '../../replication/outcome.ts';
import type { CommitRequest } from '../../services/contract.ts';
import type { Scheduler } from '../scheduler.ts';
import { isIn, Model, revisionIn } from './model.ts';
import type { Operation } from './operation.ts';
import type { Delivered } from './prefix.ts';
import { agreesAt, type Observation } from './reads.ts';
import { check } from './violation.ts';

/** The logged clock runs on the leader's, which drifts and jumps. */
const clockTolerance = 0.8;

/**
 * Strict serializability and exactly-once, as the log unfolds.
 *
 * The log offers a serial order, so there is none to search for. Each commit is run on the model in
 * that order, from the app's own copy of the request, and must read there what the app really read.
 * How the product certified it plays no part.
 */
export class TransactionChecker {
  readonly model: Model = new Model();
  /** The latest revision that an app has been told of by a commit or a strong read. */
  floor = 0;

  private readonly scheduler: Scheduler;
  private readonly idempotencyKeyMs: number;
  private readonly operations = new Map<string, Operation>();
  private lastCommit = 0;

  constructor(scheduler: Scheduler, idempotencyKeyMs: number) {
    this.scheduler = scheduler;
    this.idempotencyKeyMs = idempotencyKeyMs;
  }

  begin(parts: Partial<CommitRequest>, observations: readonly Observation[] = []): Operation {
    const name = `operation ${this.operations.size + 1}`;
    const queries = observations.map(({ query }) => query);

    const operation: Operation = {
      name,
      request: {
        snapshot: observations[0]?.snapshot ?? '',
        readKeys: queries.flatMap((query) => ('keys' in query ? query.keys : [])),
        readRanges: queries.flatMap((query) => ('range' in query ? query.range : [])),
        mutations: [],
        messages: [],
        requestId: undefined,
        idempotencyKey: '',
        ...parts,
        conditions: [{ kind: 'exists', key: name, exists: false }, ...(parts.conditions ?? [])],
      },
      observations,
      floor: this.floor,
      commits: [],
      sentAtMs: 0,
      openSends: 0,
      ruledOutBy: undefined,
      predecessor: undefined,
      isOrdered: false,
      hasFailed: false,
    };

    this.operations.set(name, operation);

    return operation;
  }

  follow({ entry, outcomes }: Delivered): void {
    const commands = outcomes.length === 0 ? [] : (decodeCommands(entry.payload) ?? []);

    for (const [index, command] of commands.entries()) {
      if (command.kind === 'tick') {
        continue;
      }

      const name = command.conditions[0]?.key ?? '';
      const operation = defined(this.operations.get(name), 'the log holds only what apps sent');
      const outcome = outcomes[index];

      checkSenderOrder(operation);

      if (outcome?.kind === 'committed' && outcome.revision > this.lastCommit) {
        this.checkOnce(operation);
        this.run(operation, outcome);
      } else if (outcome?.kind === 'aborted' && !operation.isOrdered) {
        this.checkAbort(operation, outcome);
      }

      operation.isOrdered = true;
    }
  }

  private checkOnce({ name, request, commits, ruledOutBy, openSends, sentAtMs }: Operation): void {
    const sinceMs = sentAtMs - (commits.at(-1)?.atMs ?? -Infinity);
    const hasKeyExpired =
      request.requestId === undefined && sinceMs >= clockTolerance * this.idempotencyKeyMs;

    check(commits.length === 0 || hasKeyExpired, 'exactly-once', () => `${name} ran twice`);
    check(
      ruledOutBy === undefined && openSends > 0,
      'exactly-once',
      () => `${name} ran, though its app was told ${ruledOutBy ?? 'that it was refused'}`,
    );
  }

  private run(operation: Operation, { revision, sums }: Commit): void {
    const { model } = this;
    const { name, request, observations, floor } = operation;
    const effects = model.evaluate(request);

    check(revision > floor, 'strict serializability', () => `${name} was put before its start`);
    check(
      observations.every((observation) => agreesAt(model, observation, revision)),
      'strict serializability',
      () => `${name} committed at revision ${revision}, where it would have read something else`,
    );
    check(
      request.conditions.every((condition) => model.holds(condition)),
      'strict serializability',
      () => `${name} committed against a condition`,
    );
    check(
      effects !== undefined && effects.sums.join() === sums.join(),
      'strict serializability',
      () => `${name} came to the sums ${sums}, not ${effects?.sums}`,
    );

    model.commit(revision, effects, request);
    operation.commits.push({ revision, sums: effects.sums, atMs: this.scheduler.nowMs });
    this.lastCommit = revision;
  }

  /** A store that aborted everything would be serializable too. */
  private checkAbort({ name, request }: Operation, { reason, key }: Abort): void {
    const { model } = this;
    const wasRead =
      request.readKeys.includes(key) || request.readRanges.some((range) => isIn(range, key));

    const grounds: Record<Abort['reason'], () => boolean> = {
      CONFLICT: () => wasRead && model.hasChanged(key, revisionIn(request.snapshot)),
      CONDITION_FAILED: () => request.conditions.some((condition) => !model.holds(condition)),
      OUT_OF_BOUNDS: () => model.evaluate(request) === undefined,
      NOT_AN_INTEGER: () => model.evaluate(request) === undefined,
      SNAPSHOT_EXPIRED: () => revisionIn(request.snapshot) < this.lastCommit,
      LIMIT_EXCEEDED: () => false,
      INVALID_TOKEN: () => false,
    };

    check(
      grounds[reason](),
      'strict serializability',
      () => `${name} was aborted as ${reason} without cause`,
    );
  }
}

/** An earlier request may be left out only if it has failed, and must then stay out. */
function checkSenderOrder({ name, predecessor }: Operation): void {
  for (let earlier = predecessor; earlier?.isOrdered === false; earlier = earlier.predecessor) {
    const skipped = earlier.name;

    check(earlier.hasFailed, 'sender order', () => `${name} overtook ${skipped}`);
    earlier.ruledOutBy = `that ${name}, which it sent later, has run`;
  }
}
