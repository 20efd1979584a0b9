import { z } from 'zod';
import type { Context } from '../base/context.ts';
import { limits } from '../base/limits.ts';
import { compareLogIds, count, type LogId, logIdSchema } from '../base/log-id.ts';
import { Signal } from '../base/signal.ts';
import { idSchema } from '../group/configuration.ts';
import type { LogDoubt } from '../group/identity.ts';
import { type Entry, entrySchema } from '../storage/log/entry.ts';
import type { Channel } from '../transport/router.ts';
import type { CatchUpParts } from './catch-up.ts';
import { type LogReport, logReportSchema, planRepair } from './repair-plan.ts';

/** Above any batch that a member writes, and below the largest frame. */
const maxBatchBytes = limits.maxFrameBytes / 2;

const inquirySchema = z.object({ id: idSchema, claimedView: count });
/** `testimony` is the wire name for a log report, as a field and as a channel, and must stay. */
const answerSchema = z.object({ id: idSchema, testimony: logReportSchema });
const batchRequestSchema = z.object({ previous: logIdSchema, last: logIdSchema });

export interface RepairParts extends CatchUpParts {
  /** How far the store on disk has got. */
  readonly checkpoint: () => LogId;
}

/**
 * Repairs a damaged log from the other members: gathers their log reports, and carries out what
 * `planRepair` decides. It also answers other members' inquiries.
 */
export class Repair {
  /** A member with a damaged log has asked about this member's log. */
  readonly inquired: Signal<[from: string]> = new Signal();

  private readonly context: Context;
  private readonly parts: RepairParts;
  private readonly inquiries: Channel<z.infer<typeof inquirySchema>>;
  private readonly answers: Channel<z.infer<typeof answerSchema>>;
  private readonly batchRequests: Channel<z.infer<typeof batchRequestSchema>>;
  private readonly batches: Channel<Entry[]>;
  /**
   * Ties answers to this incarnation. An answer to an earlier incarnation may predate entries that
   * it went on to acknowledge.
   */
  private readonly inquiryId: string;
  private readonly reports = new Map<string, LogReport>();
  private nextBatchRequestMs = 0;
  private awaited = 'answers from the other members about the damaged log';

  constructor(context: Context, parts: RepairParts) {
    const { router } = parts.group;

    this.context = context;
    this.parts = parts;
    this.inquiryId = context.random.id();
    this.inquiries = router.channel('inquiry', 'control', inquirySchema, (from, inquiry) => {
      this.inquired.emit(from);
      this.leaveView(inquiry.claimedView);
      this.answers.send(from, { id: inquiry.id, testimony: this.ownReport() });
    });
    this.answers = router.channel('testimony', 'data', answerSchema, (from, answer) => {
      if (answer.id === this.inquiryId) {
        this.reports.set(from, answer.testimony);
      }
    });
    this.batchRequests = router.channel(
      'batch-request',
      'control',
      batchRequestSchema,
      (from, hole) => this.serveBatch(from, hole.previous, hole.last),
    );
    this.batches = router.channel('batch', 'data', z.array(entrySchema), (_, entries) =>
      this.rewriteBatch(entries),
    );

    parts.log.flushFinished.listen(() => this.finishIfWhole());
    parts.fetcher.fetched.listen(() => this.act());
    context.pulse.beat.listen(() => this.beat());
  }

  /**
   * What the repair is waiting for, as text for an operator. Undefined if the log needs no repair.
   */
  get waitingFor(): string | undefined {
    return this.doubt && this.awaited;
  }

  private get doubt(): LogDoubt | undefined {
    return this.parts.group.identity.record.doubt;
  }

  private ownReport(): LogReport {
    const { group, log } = this.parts;
    const hole = log.damage?.hole;

    return {
      promisedView: group.leadership.view,
      isSequencer:
        group.leadership.isLeader && group.membership.latest?.arrangement.protocol === 'sequencer',
      outline: log.outline,
      voters: group.membership.voters,
      doubt: this.doubt,
      hole: hole && { previous: hole.previous, last: hole.last },
    };
  }

  /**
   * Promises a later view, so that this member can acknowledge no more of the claimed one. It does
   * so only when long without a leader: a leader can supply the repair, and must not be deposed for
   * it.
   */
  private leaveView(claimedView: number): void {
    const { leadership } = this.parts.group;

    if (leadership.view <= claimedView && leadership.isLongLeaderless) {
      leadership.promise(claimedView + 1, undefined);
    }
  }

  private beat(): void {
    const { peers } = this.parts.group;
    this.finishIfWhole();

    if (this.doubt !== undefined) {
      const claimedView = this.doubt.claim.view;

      this.leaveView(claimedView);
      this.act();
      this.inquiries.sendToAll(
        peers.reports().map(([id]) => id),
        { id: this.inquiryId, claimedView },
      );
    }
  }

  private act(): void {
    const { doubt } = this;
    const { group, log } = this.parts;

    if (doubt === undefined) {
      return;
    }

    const present = [...this.reports].filter(([id]) => group.peers.isUp(id));
    const reports = new Map([[group.identity.id, this.ownReport()], ...present]);
    const plan = planRepair(group.identity.id, doubt.claim, reports);

    this.awaited = plan.kind === 'wait' ? plan.for : 'the damaged part of the log, from a peer';

    if (plan.kind === 'rewrite-batch' && log.damage?.hole !== undefined) {
      this.requestBatch(plan.source, log.damage.hole);
    } else if (plan.kind === 'copy') {
      this.copy(plan.source, doubt, plan.target);
    }
  }

  private requestBatch(source: string, { previous, last }: { previous: LogId; last: LogId }): void {
    const { pulse, tuning } = this.context;

    if (pulse.now() >= this.nextBatchRequestMs) {
      this.nextBatchRequestMs = pulse.now() + tuning.resendMs;
      this.batchRequests.send(source, { previous, last });
    }
  }

  private serveBatch(to: string, previous: LogId, last: LogId): void {
    const { log } = this.parts;

    if (log.contains(previous) && log.contains(last)) {
      this.batches.send(to, log.read(previous.position, last.position, maxBatchBytes));
    }
  }

  private rewriteBatch(entries: readonly Entry[]): void {
    if (this.parts.log.rewriteBatch(entries, this.parts.checkpoint().position)) {
      this.nextBatchRequestMs = 0;
      this.act();
    }
  }

  private copy(source: string, doubt: LogDoubt, target: LogId): void {
    const { group, log, fetcher } = this.parts;

    if (compareLogIds(target, doubt.claim) < 0) {
      this.context.logger.info({ claim: doubt.claim, target }, 'giving up the end of the log');
      group.identity.update({ doubt: { ...doubt, claim: target } });
    }

    if (compareLogIds(log.tail, target) >= 0) {
      this.finishIfWhole();
    } else if (group.leadership.liveLeader === undefined) {
      fetcher.fetch(source, (tail) => this.mayCopy(tail));
    }
  }

  private mayCopy(tail: LogId): boolean {
    const { leadership } = this.parts.group;

    if (this.doubt === undefined || compareLogIds(tail, this.doubt.claim) < 0) {
      return false;
    }

    if (tail.view > leadership.view) {
      leadership.promise(tail.view, undefined);
    }

    return compareLogIds(tail, this.parts.log.tail) > 0;
  }

  private finishIfWhole(): void {
    const { doubt } = this;
    const { group, log } = this.parts;

    if (doubt === undefined || log.flushed === undefined) {
      return;
    }

    if (compareLogIds(log.flushed, doubt.claim) < 0) {
      return;
    }

    if (log.damage !== undefined) {
      log.truncateAfter(log.tail.position);
      return;
    }

    group.identity.update({ doubt: undefined });
    this.reports.clear();
    this.context.counters.logRepairs += 1;
    this.context.logger.info({ tail: log.tail }, 'the log is whole again');
  }
}
