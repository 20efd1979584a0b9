import type { Context } from '../base/context.ts';
import { Failure, type Reply } from '../base/failure.ts';
import type { Group } from '../consensus/group.ts';
import type { Ordering } from '../consensus/ordering/ordering.ts';
import type { OutboxItem } from '../consensus/ordering/outbox.ts';
import { Outbox } from '../consensus/ordering/outbox.ts';
import type { Command } from '../state/command.ts';
import type { CommandRegistry } from '../state/command-registry.ts';
import type { Outcome } from '../state/outcome.ts';
import type { Delivery } from '../state/state-machine.ts';
import { transactionIn } from '../state/transactions/commands.ts';
import { deletesUnnamedKeys } from '../state/transactions/transaction.ts';
import type { Entry } from '../storage/log/entry.ts';
import type { SubmitOptions } from './capabilities/replication.ts';
import type { Replica } from './replica.ts';
import type { StageListener } from './requests/commit-request.ts';

/** The memory that a waiting request takes beyond its bytes. */
const overheadBytes = 512;
/**
 * The work of a command with ranges is not bounded by its size, and an entry is applied without
 * yielding, so a batch holds only this many.
 */
const rangeCommandsPerBatch = 8;
const verdictBytes = 64;

interface Submission extends OutboxItem {
  readonly command: Command;
  readonly deadlineMs: number;
  /** The view that this member had applied when the command was submitted. */
  readonly view: number | undefined;
  reply: Reply<Outcome | undefined> | undefined;
  onStage: StageListener | undefined;
  /** It was left out of its batch, since it could not be decoded. */
  isRefused: boolean;
}

/**
 * Sends this member's commands to the log, and replies to each when it has been applied here. A
 * command that takes too long is answered with OUTCOME_UNKNOWN but stays queued, so that the
 * commands after it keep their order.
 */
export class Submitter {
  private readonly context: Context;
  private readonly identity: Group['identity'];
  private readonly replica: Replica;
  private readonly outbox: Outbox<Submission>;
  /** Two-phase transactions that are prepared and await their decision, by prepare number. */
  private readonly undecided = new Map<number, Submission>();

  constructor(context: Context, group: Group, ordering: Ordering, replica: Replica) {
    const { identity, leadership } = group;

    const settledByMachine = (): readonly Submission[] => {
      const last = replica.machine.core.metadata.senders.get(identity.id);

      return last?.incarnation === identity.record.incarnation
        ? logged(this.outbox.settle(last.counter))
        : [];
    };

    this.context = context;
    this.identity = identity;
    this.replica = replica;
    this.outbox = new Outbox(context, identity, ordering.proposer, (items) => {
      announce(items, 'replicate');

      return this.encode(replica.machine.core.commands, items);
    });

    replica.applying.listen((entry) => announce(this.submissionsIn(entry), 'apply'));
    replica.delivered.listen(({ sender }, delivery) =>
      this.answerAll(sender === identity.id ? settledByMachine() : [], delivery),
    );
    // A snapshot shows which batches were applied, but not their outcomes.
    replica.replaced.listen(() =>
      giveUp([...this.takeUndecided(), ...settledByMachine()], 'this member fell behind'),
    );
    context.pulse.beat.listen(() => {
      if (leadership.isLongLeaderless) {
        giveUp([...this.unanswered()], 'this member has lost touch with the majority');
      } else {
        giveUp(this.overdue(), 'it has not committed in time');
      }
    });
  }

  get isIdle(): boolean {
    return this.outbox.bytes === 0 && this.undecided.size === 0;
  }

  /** Infinite until a batch has been delivered. */
  get quickestBatchMs(): number {
    return this.outbox.quickestMs;
  }

  get pendingBytes(): number {
    return this.outbox.bytes;
  }

  /**
   * The entry's first command as it was submitted, reads included. Undefined unless the entry is
   * this member's next batch.
   */
  firstCommandOf(entry: Entry): Command | undefined {
    return this.submissionsIn(entry)[0]?.command;
  }

  /** `bytes` is about the size of the command once encoded. */
  submit(
    command: Command,
    bytes: number,
    reply: Reply<Outcome | undefined>,
    options?: SubmitOptions,
  ): void {
    options?.onStage?.('batch');
    this.outbox.push(this.wrap(command, bytes, reply, options));
  }

  /** Bypasses the queue. For a vote or a decision, which the queued commands may be waiting for. */
  submitAtOnce<Kind extends Command>(command: Kind): void {
    this.outbox.pushAtOnce(this.wrap(command, verdictBytes, undefined, undefined));
  }

  abandonAll(cause: string): void {
    giveUp([...this.takeUndecided(), ...this.outbox.clear()], cause);
  }

  /**
   * Decodes the batch before it is sent, since one that no member can decode would halt them all.
   * Requests have been checked by now, so this guards against a check that is missing: that must
   * cost one request, and not the group.
   */
  private encode(registry: CommandRegistry, batch: readonly Submission[]): Buffer {
    const encode = (submissions: readonly Submission[]): Buffer =>
      registry.encode(
        submissions.map(({ command }) => command),
        submissions.reduce((sum, { bytes }) => sum + bytes - overheadBytes, 4),
      );
    const payload = encode(batch);

    if (registry.problemWith(payload) === undefined) {
      return payload;
    }

    for (const submission of batch) {
      const cause = registry.problemWith(encode([submission]));

      if (cause !== undefined) {
        const failure = new Failure('INVALID_REQUEST', `The request cannot be logged: ${cause}.`);

        submission.isRefused = true;
        this.context.logger.warn({ cause }, 'refused a command that could not be decoded again');
        // A reply may submit more, which must not overtake this batch.
        this.context.clock.defer(() => answer(submission, failure));
      }
    }

    return encode(logged(batch));
  }

  private wrap(
    command: Command,
    bytes: number,
    reply: Submission['reply'],
    options: SubmitOptions | undefined,
  ): Submission {
    const { pulse, tuning } = this.context;
    const share = options?.share ?? (isUnbounded(command) ? 1 / rangeCommandsPerBatch : 0);

    return {
      command,
      bytes: bytes + overheadBytes,
      weight: Math.max(bytes, share * tuning.maxBatchBytes),
      leads: command.kind === 'votingTransaction',
      deadlineMs: pulse.now() + tuning.requestMs,
      view: this.replica.machine.configuration?.view,
      reply,
      onStage: options?.onStage,
      isRefused: false,
    };
  }

  private submissionsIn({ sender, incarnation, counter }: Entry): readonly Submission[] {
    const { id, record } = this.identity;

    return sender === id && incarnation === record.incarnation
      ? logged(this.outbox.itemsIfNext(counter))
      : [];
  }

  private answerAll(settled: readonly Submission[], { outcomes, decided }: Delivery): void {
    for (const [index, submission] of settled.entries()) {
      const outcome = outcomes[index];

      if (outcome?.kind === 'prepared') {
        this.undecided.set(outcome.number, submission);
      } else {
        this.settle(submission, outcome);
      }
    }

    for (const { number, outcome } of decided) {
      const submission = this.undecided.get(number);

      if (submission !== undefined) {
        this.undecided.delete(number);
        this.settle(submission, outcome);
      }
    }
  }

  /**
   * A deposed leader's log may have the command too, and a forced recovery could still apply it. So the
   * caller is not given an outcome on which it would send the write again under another identity: at
   * another site, or in a later batch.
   */
  private settle(submission: Submission, outcome: Outcome | undefined): void {
    const { configuration, core } = this.replica.machine;
    const isRefused = outcome?.kind === 'aborted' && outcome.reason === 'WRONG_SITE';
    const invitesRetry = isRefused || (outcome?.kind === 'void' && core.history.journal.isOn);

    if (invitesRetry && submission.view !== configuration?.view) {
      giveUp([submission], 'the leader changed while it was being ordered');
    } else {
      answer(submission, outcome);
    }
  }

  private takeUndecided(): Submission[] {
    const submissions = [...this.undecided.values()];

    this.undecided.clear();

    return submissions;
  }

  /** The submissions that await a reply, oldest first. Votes and decisions have no reply. */
  private *unanswered(): Generator<Submission> {
    for (const part of [this.undecided.values(), this.outbox]) {
      for (const submission of part) {
        if (submission.reply !== undefined) {
          yield submission;
        }
      }
    }
  }

  private overdue(): Submission[] {
    const overdue: Submission[] = [];

    for (const submission of this.unanswered()) {
      if (submission.deadlineMs > this.context.pulse.now()) {
        break;
      }

      overdue.push(submission);
    }

    return overdue;
  }
}

/** The submissions of a batch that are in its entry, each at the index of its outcome. */
function logged(batch: readonly Submission[]): readonly Submission[] {
  return batch.filter(({ isRefused }) => !isRefused);
}

function isUnbounded(command: Command): boolean {
  const transaction = transactionIn(command);

  return (
    transaction !== undefined &&
    (transaction.readRanges.length > 0 ||
      transaction.filter !== undefined ||
      deletesUnnamedKeys(transaction))
  );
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
