import { z } from 'zod';
import { type Context, coalesce } from '../../base/context.ts';
import type { Timer } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { compareLogIds, count, type LogId, origin } from '../../base/log-id.ts';
import type { Group } from '../../consensus/group.ts';
import { isMajority } from '../../group/quorum.ts';
import type { Log } from '../../storage/log/log.ts';
import type { Channel } from '../../transport/router.ts';
import type { Replica } from '../replica.ts';
import { ReadQuorum } from './read-quorum.ts';

const requestSchema = z.object({ incarnation: count, round: count });
const responseSchema = requestSchema.extend({ view: count, position: count });

const noQuorum = new Failure('NO_QUORUM', 'No majority has confirmed the read in time.');

type ReadIndexRequest = z.infer<typeof requestSchema>;
type ReadIndexResponse = z.infer<typeof responseSchema>;

interface ReadBatch {
  readonly replies: Reply<undefined>[];
  readonly deadlineMs: number;
}

interface Round {
  readonly number: number;
  readonly view: number;
  readonly configuration: LogId;
  readonly voters: string[];
  readonly batches: ReadBatch[];
  readonly positions: Map<string, number>;
  askedAtMs: number;
  /** Set while only the fastest majority has been asked. When it fires, all voters are. */
  fallbackTimer: Timer | undefined;
}

/**
 * Linearizable reads: holds each read until this member has applied every commit that was
 * acknowledged before the read began.
 *
 * Raft's ReadIndex asks the leader for its commit position. That is not enough here, since
 * followers may commit an entry and reply to the client before the leader knows. Instead, a
 * majority of voters report how far they have appended. Every commit is on a majority, so it is
 * either at or below the highest reported position, or from an earlier view and so before this
 * view's first entry. One round serves all the reads that arrived during the previous round.
 */
export class ReadIndex {
  private readonly context: Context;
  private readonly group: Group;
  private readonly log: Log;
  private readonly replica: Replica;
  private readonly requests: Channel<ReadIndexRequest>;
  private readonly responses: Channel<ReadIndexResponse>;
  private readonly scheduleRound: () => void;
  private readonly readQuorum = new ReadQuorum();
  private unasked: ReadBatch[] = [];
  private asking: Round | undefined;
  private answered: Round[] = [];
  private roundNumber = 0;

  constructor(context: Context, group: Group, log: Log, replica: Replica) {
    this.context = context;
    this.group = group;
    this.log = log;
    this.replica = replica;
    this.scheduleRound = coalesce(context.clock, () => this.beginRound());
    this.requests = group.router.channel(
      'read-question',
      'control',
      requestSchema,
      (from, request) => {
        const response = this.responseTo(request);

        if (response !== undefined) {
          this.responses.send(from, response);
        }
      },
    );
    this.responses = group.router.channel(
      'read-answer',
      'control',
      responseSchema,
      (from, response) => this.receive(from, response),
    );

    group.leadership.changed.listen(() => this.restart());
    replica.advanced.listen(() => this.release());
    context.pulse.beat.listen(() => this.beat());
  }

  await(reply: Reply<undefined>): void {
    const { pulse, tuning } = this.context;
    const deadlineMs = pulse.now() + tuning.requestMs;
    const last = this.unasked.at(-1);

    if (last !== undefined && deadlineMs - last.deadlineMs < tuning.heartbeatMs) {
      last.replies.push(reply);
    } else {
      this.unasked.push({ replies: [reply], deadlineMs });
    }

    this.scheduleRound();
  }

  failAll(failure: Failure): void {
    this.fail(Number.POSITIVE_INFINITY, failure);
  }

  private responseTo(request: ReadIndexRequest): ReadIndexResponse | undefined {
    const { identity, leadership } = this.group;
    const { tail } = this.log;
    const position = tail.view === leadership.view ? tail.position : 0;

    // A member with a damaged log may have acknowledged entries that it has lost, so it is silent.
    return identity.record.doubt ? undefined : { ...request, view: leadership.view, position };
  }

  private beginRound(): void {
    const { leadership, membership } = this.group;

    if (this.asking !== undefined || this.unasked.length === 0) {
      return;
    }

    this.roundNumber += 1;
    this.context.counters.strongReadRounds += 1;
    this.asking = {
      number: this.roundNumber,
      view: leadership.view,
      configuration: membership.latest ?? origin,
      voters: membership.voters,
      batches: this.unasked,
      positions: new Map(),
      askedAtMs: 0,
      fallbackTimer: undefined,
    };
    this.unasked = [];
    this.ask(this.asking, this.readQuorum.choose(this.asking.voters));
  }

  private ask(round: Round, chosen?: readonly string[]): void {
    const { pulse, clock } = this.context;
    const { id: self, incarnation } = this.group.identity.record;
    const request = { incarnation, round: round.number };
    const own = this.responseTo(request);

    round.askedAtMs = pulse.now();
    round.fallbackTimer?.cancel();
    round.fallbackTimer = chosen && clock.after(this.readQuorum.timeoutMs, () => this.ask(round));
    this.requests.sendToAll(
      (chosen ?? round.voters).filter((id) => id !== self && !round.positions.has(id)),
      request,
    );

    if (own !== undefined) {
      this.receive(self, own);
    }
  }

  private receive(
    from: string,
    { incarnation, round: number, view, position }: ReadIndexResponse,
  ): void {
    const round = this.asking;

    if (round?.number !== number || round.view !== view || !round.voters.includes(from)) {
      return;
    }

    if (incarnation === this.group.identity.record.incarnation) {
      round.positions.set(from, position);
    }

    if (isMajority(round.voters, (id) => round.positions.has(id))) {
      round.fallbackTimer?.cancel();
      this.noteQuickest(round);
      this.answered.push(round);
      this.asking = undefined;
      this.beginRound();
      this.release();
    }
  }

  private noteQuickest({ fallbackTimer, positions, askedAtMs }: Round): void {
    if (fallbackTimer === undefined) {
      this.readQuorum.remember([...positions.keys()], this.context.pulse.now() - askedAtMs);
    }
  }

  private release(): void {
    for (let round = this.answered[0]; round !== undefined; round = this.answered[0]) {
      const { applied } = this.replica.machine;

      if (applied.view < round.view || applied.position < Math.max(...round.positions.values())) {
        return;
      }

      // The voters have changed, and a majority of the old need not overlap a majority of the new.
      if (this.hasConfigurationChanged(round)) {
        this.restart();
        return;
      }

      this.answered.shift();

      for (const reply of round.batches.flatMap(({ replies }) => replies)) {
        reply(undefined);
      }
    }
  }

  private hasConfigurationChanged({ configuration }: Round): boolean {
    return compareLogIds(configuration, this.group.membership.latest ?? origin) !== 0;
  }

  private restart(): void {
    const rounds = [...this.answered, ...(this.asking ? [this.asking] : [])];

    this.unasked = [...rounds.flatMap(({ batches }) => batches), ...this.unasked];
    this.answered = [];
    this.asking?.fallbackTimer?.cancel();
    this.asking = undefined;
    this.readQuorum.reset();
    this.scheduleRound();
  }

  private fail(dueByMs: number, failure: Failure): void {
    const oldest = (this.answered[0] ?? this.asking)?.batches[0] ?? this.unasked[0];

    if (oldest === undefined || oldest.deadlineMs > dueByMs) {
      return;
    }

    this.restart();

    const due = this.unasked.filter(({ deadlineMs }) => deadlineMs <= dueByMs);
    this.unasked = this.unasked.filter(({ deadlineMs }) => deadlineMs > dueByMs);

    for (const reply of due.flatMap(({ replies }) => replies)) {
      reply(failure);
    }
  }

  private beat(): void {
    const { pulse, tuning } = this.context;
    const dueByMs = this.group.leadership.isLongLeaderless ? Number.POSITIVE_INFINITY : pulse.now();

    this.fail(dueByMs, noQuorum);
    this.readQuorum.reset();

    if (this.asking !== undefined && this.hasConfigurationChanged(this.asking)) {
      this.restart();
    } else if (
      this.asking !== undefined &&
      pulse.now() - this.asking.askedAtMs >= tuning.heartbeatMs
    ) {
      this.ask(this.asking);
    }
  }
}
