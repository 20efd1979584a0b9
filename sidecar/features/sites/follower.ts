import { ByteReader, unlessMalformed } from '../../base/bytes.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Toolkit } from '../../services/toolkit.ts';
import { BackgroundTask } from '../../shard/background-task.ts';
import type { Link } from '../../state/history/history-metadata.ts';
import { nameOf } from '../../state/history/lineage.ts';
import { ask, type Pulled, pulledSchema, type Request, unintelligible } from './exchange.ts';
import { checkRow } from './foreign-rows.ts';
import { type Adoption, endOf, readAdoption } from './shipment.ts';
import { cursorOf } from './state.ts';

/** So that the next shipment crosses the link while the last is being logged. */
const maxAdopting = 2;

type Pull = Extract<Request, { kind: 'pull' }>;

/** On a following site's leader: fetches the primary's steps, and logs them. */
export class Follower {
  private readonly toolkit: Toolkit;
  private readonly backgroundTask: BackgroundTask;
  private readonly noteLevel: (atMs: number) => void;
  private adopting = 0;
  /** What to ask for if all that is being logged is adopted. */
  private ahead: Pull | undefined;
  /** Counts the shipments that were not. An answer to a request from before one is of no use. */
  private setbacks = 0;

  /** `noteLevel` is told of each moment at which the primary had no more than this site now has. */
  constructor(toolkit: Toolkit, noteLevel: (atMs: number) => void) {
    this.toolkit = toolkit;
    this.noteLevel = noteLevel;
    this.backgroundTask = new BackgroundTask(toolkit.context, toolkit.engine.replica, (done) =>
      this.pull(done),
    );
  }

  private pull(done: Reply<undefined>): boolean {
    const { toolkit, setbacks } = this;
    const { link, engine, context, readiness } = toolkit;

    if (link === undefined || !engine.group.leadership.isLeader || this.adopting >= maxAdopting) {
      return false;
    }

    const request = this.adopting > 0 ? this.ahead : this.requestFor(link);
    const source = sourceOf(link);
    const askedAtMs = context.clock.now();

    if (request === undefined || source === undefined || readiness.writeRefusal() !== undefined) {
      return false;
    }

    ask(toolkit, source, request, pulledSchema, (answer) => {
      if (answer instanceof Failure || setbacks !== this.setbacks) {
        done(answer instanceof Failure ? answer : undefined);
      } else {
        done(this.take(request, answer, askedAtMs + answer.heldMs));
      }
    });

    return true;
  }

  private requestFor(link: Link): Pull | undefined {
    const after = cursorOf(link, this.toolkit.history.historyMetadata.position);
    const through = link.phase === 'copying' ? link.copy.through : undefined;

    return after === undefined
      ? undefined
      : { kind: 'pull', term: nameOf(link.target), after, through };
  }

  private take(
    request: Pull,
    { shipment, isLevel }: Pulled,
    shippedAtMs: number,
  ): Failure | undefined {
    const { toolkit } = this;
    const adoption = unlessMalformed(() => parse(shipment));

    if (adoption === undefined) {
      return unintelligible;
    }

    const { asked, after, records, page } = adoption;
    const noteLevel = (): void => {
      if (isLevel && toolkit.link?.phase === 'following') {
        this.noteLevel(shippedAtMs);
      }
    };

    if (after === asked && records.length === 0 && page === undefined) {
      if (this.adopting === 0) {
        noteLevel();
      }

      return undefined;
    }

    const refusal = toolkit.readiness.writeRefusal();

    if (refusal !== undefined) {
      return refusal;
    }

    // Where a copy goes on is known only once the page has been applied.
    this.ahead =
      page === undefined && after === asked ? { ...request, after: endOf(adoption) } : undefined;
    this.adopting += 1;
    toolkit.submitAnyway(adoption, shipment.length, (failure) => {
      this.adopting -= 1;

      if (failure === undefined) {
        noteLevel();
      } else {
        this.setbacks += 1;
        this.ahead = undefined;
      }

      toolkit.context.clock.defer(() => this.backgroundTask.review());
    });

    return undefined;
  }
}

/** A site that is to take over first fetches the rest of the term before. */
function sourceOf({ target, bid, settings }: Link): string | undefined {
  const term = target.at(-1);

  if (term?.primary !== settings.site) {
    return term?.primary;
  }

  return term.id === bid ? target.at(-2)?.primary : undefined;
}

function parse(shipment: Buffer): Adoption {
  const adoption = readAdoption(new ByteReader(shipment));
  const { records, page } = adoption;

  for (const rows of [...records.map(({ step }) => step.rows), page?.rows ?? []]) {
    rows.forEach(checkRow);
  }

  return adoption;
}
