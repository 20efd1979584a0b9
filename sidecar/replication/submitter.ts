import type { Context } from '../base/context.ts';
import { Failure, type Reply } from '../base/failure.ts';
import type { Group } from '../group/group.ts';
import type { Ordering } from '../order/ordering.ts';
import { Outbox, type Parcel } from '../order/outbox.ts';
import type { Command } from './command.ts';
import { encodeCommands } from './command-codec.ts';
import type { Outcome } from './outcome.ts';
import type { Replica } from './replica.ts';

/** What a waiting request costs beyond its bytes. */
const overheadBytes = 512;
/** Work on ranges is not bounded by its size, and an entry is applied without a break. */
const rangeCommandsPerBatch = 8;

/**
 * Told as a command enters each stage: waiting for a batch, being ordered and flushed, and being
 * applied. It hears nothing after the reply, and must not call back into the core.
 */
export type StageListener = (stage: 'batch' | 'replicate' | 'apply') => void;

interface Submission extends Parcel {
  readonly command: Command;
  readonly deadlineMs: number;
  reply: Reply<Outcome | undefined> | undefined;
  onStage: StageListener | undefined;
}

/**
 * Sends this member's commands to the log, and answers each when it has been applied here. One that
 * takes too long is answered as unknown but keeps its place, so the order of the rest holds.
 */
export class Submitter {
  private readonly context: Context;
  private readonly outbox: Outbox<Submission>;

  constructor(context: Context, group: Group, ordering: Ordering, replica: Replica) {
    const { identity, leadership } = group;

    const settledByMachine = (): Submission[] => {
      const last = replica.machine.ledger.senders.get(identity.id);

      return last?.incarnation === identity.record.incarnation
        ? this.outbox.settle(last.counter)
        : [];
    };

    this.context = context;
    this.outbox = new Outbox(context, identity, ordering.proposer, (items) => {
      announce(items, 'replicate');

      return encodeCommands(
        items.map(({ command }) => command),
        items.reduce((sum, { bytes }) => sum + bytes - overheadBytes, 4),
      );
    });

    replica.applying.listen(({ sender, incarnation, counter }) => {
      if (sender === identity.id && incarnation === identity.record.incarnation) {
        announce(this.outbox.itemsIfNext(counter), 'apply');
      }
    });
    replica.delivered.listen(({ sender }, { outcomes }) => {
      if (sender === identity.id) {
        for (const [index, submission] of settledByMachine().entries()) {
          answer(submission, outcomes[index]);
        }
      }
    });
    // A snapshot says which batches were delivered, but not what became of them.
    replica.replaced.listen(() => giveUp(settledByMachine(), 'this member fell behind'));
    context.pulse.beat.listen(() => {
      if (leadership.isLongLeaderless) {
        giveUp([...this.outbox], 'this member has lost touch with the majority');
      } else {
        giveUp(this.overdue(), 'it has not committed in time');
      }
    });
  }

  get isIdle(): boolean {
    return this.outbox.bytes === 0;
  }

  get isFull(): boolean {
    return this.outbox.bytes >= this.context.tuning.maxPendingBytes;
  }

  /** `bytes` is about the size of the command once encoded. */
  submit(
    command: Command,
    bytes: number,
    reply: Reply<Outcome | undefined>,
    onStage?: StageListener,
  ): void {
    const { pulse, tuning } = this.context;
    const usesRanges =
      command.kind === 'transaction' &&
      (command.readRanges.length > 0 ||
        command.mutations.some(({ kind }) => kind === 'delete-range'));

    onStage?.('batch');
    this.outbox.push({
      command,
      bytes: bytes + overheadBytes,
      weight: usesRanges ? Math.max(bytes, tuning.maxBatchBytes / rangeCommandsPerBatch) : bytes,
      deadlineMs: pulse.now() + tuning.requestMs,
      reply,
      onStage,
    });
  }

  abandonAll(cause: string): void {
    giveUp(this.outbox.clear(), cause);
  }

  private overdue(): Submission[] {
    const overdue: Submission[] = [];

    for (const submission of this.outbox) {
      if (submission.deadlineMs > this.context.pulse.now()) {
        break;
      }

      overdue.push(submission);
    }

    return overdue;
  }
}

function announce(submissions: readonly Submission[], stage: Parameters<StageListener>[0]): void {
  for (const { onStage } of submissions) {
    onStage?.(stage);
  }
}

function answer(submission: Submission, result: Outcome | Failure | undefined): void {
  const { reply } = submission;

  submission.reply = undefined;
  submission.onStage = undefined;
  reply?.(result);
}

function giveUp(submissions: readonly Submission[], cause: string): void {
  const failure = new Failure('OUTCOME_UNKNOWN', `The commit may yet take effect, but ${cause}.`);

  for (const submission of submissions) {
    answer(submission, failure);
  }
}
