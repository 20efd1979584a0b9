import { Failure, type Reply } from '../../base/failure.ts';
import { KiB } from '../../base/limits.ts';
import { firstIndexWhere, Queue } from '../../base/queue.ts';
import { checkConditions } from '../../replication/certify.ts';
import type { Transaction } from '../../replication/command.ts';
import { isEnqueue } from '../../replication/coordination/action.ts';
import { Effects } from '../../replication/evaluate.ts';
import { blankDeed, type Deed, deedBytes, ticketOf } from '../../replication/merging/deed.ts';
import { witness } from '../../replication/merging/witness.ts';
import type { Abort } from '../../replication/outcome.ts';
import { refusalAt } from '../../replication/sites/refusal.ts';
import { Chore } from '../chore.ts';
import type { CommitRequest } from '../contract.ts';
import { checked } from '../rejection.ts';
import type { Toolkit } from '../toolkit.ts';
import { checkCommit } from '../validate.ts';
import { failureOf } from '../verdicts.ts';
import { deliver, mayDeliver } from './courier.ts';
import { TentativeFiles } from './tentative-files.ts';
import { TentativeView } from './tentative-view.ts';

/** What a pending commit costs beyond its bytes, in memory and as its share of a file. */
const overheadBytes = 1 * KiB;

const disabled = new Failure(
  'TENTATIVE_DISABLED',
  'This group does not allow tentative commits. Turn them on while it has a majority.',
);
const noRoom = new Failure('DISK_FULL', "This member's disk is full. Reads go on.");
const tooMany = new Failure('OVERLOADED', 'This member holds as many tentative commits as it may.');

interface Pending {
  readonly deed: Deed;
  /** The revision of the store that it read. */
  readonly restsOn: number;
  /** Undefined until it is durable. */
  file: string | undefined;
  deliveredAtMs: number | undefined;
  readonly replies: Reply<string>[];
}

/**
 * This member's tentative commits. Each is on its disk before it is answered or sent anywhere, and stays
 * there until the member has applied its fate. Every run numbers them under an origin of its own.
 */
export class Tentatives {
  private readonly toolkit: Toolkit;
  private readonly files: TentativeFiles;
  private readonly shown: TentativeView;
  private readonly chore: Chore;
  private readonly origin: string;
  private readonly pending = new Queue<Pending>();
  private readonly byIdempotencyKey = new Map<string, Pending>();
  private bytes = 0;
  private sequence = 0;
  private isSaving = false;

  /** `isHeldBack` says whether older deeds of this member have to be merged first. */
  constructor(toolkit: Toolkit, isHeldBack: () => boolean) {
    const { context, engine } = toolkit;

    this.toolkit = toolkit;
    this.files = new TentativeFiles(context);
    this.origin = context.random.id();
    this.shown = new TentativeView(engine.replica, this.origin);
    this.chore = new Chore(context, engine.replica, (done) => {
      this.settle();

      return this.pending.length > 0 && !isHeldBack() && this.deliverSome(done);
    });

    for (const { name, deeds } of this.files.load()) {
      for (const deed of deeds) {
        this.add({ deed, restsOn: 0, file: name, deliveredAtMs: undefined, replies: [] });
      }
    }
  }

  get count(): number {
    return this.pending.length;
  }

  /** It reads the store. */
  get view(): TentativeView {
    this.settle();

    return this.shown;
  }

  commit(request: CommitRequest, reply: Reply<string>): void {
    const { readiness, engine, history } = this.toolkit;
    const admitted =
      readiness.localRefusal() ??
      (history.standing.merging.tentative ? undefined : disabled) ??
      engine.replica.guard(() => checked(() => this.admit(request)));

    if (admitted instanceof Failure) {
      reply(admitted);
    } else if (admitted.file === undefined) {
      admitted.replies.push(reply);
      this.save();
    } else {
      reply(ticketOf(admitted.deed.id));
    }
  }

  private admit(request: CommitRequest): Pending | Failure {
    const { context, engine, readiness } = this.toolkit;
    const { view } = this;
    const { generation, stored = '' } = request.snapshot === '' ? {} : view.parse(request.snapshot);
    const plain = { ...request, snapshot: stored, requestId: undefined, claim: undefined };
    const [transaction] = checkCommit(plain, readiness.tokens, view.revision, context.clock);
    const twin = this.byIdempotencyKey.get(transaction.idempotencyKey);

    if (transaction.actions?.every(isEnqueue) === false) {
      return new Failure('INVALID_REQUEST', 'Of all actions, a tentative commit may only enqueue.');
    }

    if (twin !== undefined || engine.housekeeper.isDiskFull) {
      return twin ?? noRoom;
    }

    const deed = this.draft(transaction, generation);

    if ('kind' in deed) {
      return failureOf(deed);
    }

    if (this.bytes + bytesOf(deed) > context.tuning.maxTentativeBytes) {
      return tooMany;
    }

    this.sequence += 1;

    return this.add({
      deed,
      restsOn: view.revision,
      file: undefined,
      deliveredAtMs: undefined,
      replies: [],
    });
  }

  private draft(transaction: Transaction, generation: number | undefined): Deed | Abort {
    const { context, history, link } = this.toolkit;
    const { shown } = this;
    const id = { origin: this.origin, sequence: this.sequence + 1 };

    // It has been applied already. Its ticket is that of a deed that does nothing.
    if (history.duplicates.commitUnder(transaction.idempotencyKey) !== undefined) {
      return { ...blankDeed, id };
    }

    const effects =
      (generation === undefined ? undefined : shown.certify(generation, transaction)) ??
      checkConditions(shown, transaction.conditions) ??
      Effects.of(shown, transaction.mutations);

    if (effects.kind === 'aborted') {
      return effects;
    }

    const timeMs = context.clock.timeOfDay();
    const signature = { id, timeMs, site: history.site, isHeard: false, flaw: undefined };
    const deed =
      (link && refusalAt(link, effects)) ?? witness(shown, transaction, effects, signature);

    return 'kind' in deed ? deed : { ...deed, place: `member ${context.options.name}` };
  }

  private add(pending: Pending): Pending {
    const { deed } = pending;

    this.pending.push(pending);
    this.shown.cover(deed);
    this.bytes += bytesOf(deed);

    if (deed.idempotencyKey !== '') {
      this.byIdempotencyKey.set(deed.idempotencyKey, pending);
    }

    return pending;
  }

  private takeOldest(): Pending {
    const oldest = this.pending.shift() as Pending;

    this.shown.uncover(oldest.deed);
    this.bytes -= bytesOf(oldest.deed);
    this.byIdempotencyKey.delete(oldest.deed.idempotencyKey);

    return oldest;
  }

  /** From the first that passes, given that all later ones do. */
  private *pendingFrom(passes: (pending: Pending) => boolean): Generator<Pending> {
    const { pending } = this;
    const first = firstIndexWhere(pending.length, (at) => passes(pending.at(at) as Pending));

    for (let at = first; at < pending.length; at += 1) {
      yield pending.at(at) as Pending;
    }
  }

  private save(): void {
    const unsaved = this.isSaving ? [] : [...this.pendingFrom(({ file }) => file === undefined)];

    if (unsaved.length === 0) {
      return;
    }

    this.isSaving = true;
    this.files.save(
      unsaved.map(({ deed }) => deed),
      (file) => {
        const answered = file === undefined ? this.dropUnsaved() : unsaved;

        for (const pending of answered) {
          pending.file = file;
        }

        this.isSaving = false;
        this.save();
        this.chore.review();

        for (const { deed, replies } of answered) {
          for (const reply of replies.splice(0)) {
            reply(file === undefined ? noRoom : ticketOf(deed.id));
          }
        }
      },
    );
  }

  /** All of them, since the later ones may have read from those that found no room. */
  private dropUnsaved(): Pending[] {
    const all = Array.from({ length: this.pending.length }, () => this.takeOldest());
    const unsaved = all.filter(({ file }) => file === undefined);

    for (const saved of all.filter(({ file }) => file !== undefined)) {
      this.add(saved);
    }

    this.sequence -= unsaved.length;

    return unsaved;
  }

  private settle(): void {
    const { pending } = this;

    for (let oldest = pending.at(0); oldest?.file !== undefined; oldest = pending.at(0)) {
      if (!this.toolkit.history.fates.has(oldest.deed.id)) {
        return;
      }

      this.takeOldest();

      if (pending.at(0)?.file !== oldest.file) {
        this.files.remove(oldest.file);
      }
    }
  }

  private deliverSome(done: Reply<undefined>): boolean {
    const { pulse, tuning } = this.toolkit.context;
    const parcel: Pending[] = [];
    let bytes = 0;

    // The site that merged them may have been lost before this one heard.
    if (pulse.now() - (this.pending.at(0)?.deliveredAtMs ?? Infinity) > tuning.requestMs) {
      for (const pending of this.pending) {
        pending.deliveredAtMs = undefined;
      }
    }

    for (const next of this.pendingFrom(({ deliveredAtMs }) => deliveredAtMs === undefined)) {
      if (
        next.file === undefined ||
        bytes >= tuning.maxBatchBytes ||
        !mayDeliver(this.toolkit, next.restsOn)
      ) {
        break;
      }

      parcel.push(next);
      bytes += deedBytes(next.deed);
    }

    if (parcel.length > 0) {
      deliver(this.toolkit, { deeds: parcel.map(({ deed }) => deed) }, (failure) => {
        for (const pending of failure === undefined ? parcel : []) {
          pending.deliveredAtMs = pulse.now();
        }

        done(failure);
      });
    }

    return parcel.length > 0;
  }
}

function bytesOf(deed: Deed): number {
  return deedBytes(deed) + overheadBytes;
}
