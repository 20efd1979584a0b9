import { ByteReader, MalformedError } from '../../base/bytes.ts';
import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Shard } from '../../shard/shard.ts';
import { BackgroundTask } from '../../shard/subscriptions/background-task.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import { generationName } from '../../state/history/lineage.ts';
import {
  type Pulled,
  pulledSchema,
  type Request,
  type SiteClient,
  unintelligible,
} from './exchange.ts';
import { checkRow } from './foreign-rows.ts';
import { type Adoption, endOf, readAdoption } from './shipment.ts';
import { cursorOf } from './site-link.ts';

/** So that the next shipment crosses the link while the last is being logged. */
const maxAdopting = 2;

type Pull = Extract<Request, { kind: 'pull' }>;

/** On a following site's leader: fetches the primary's steps, and logs them. */
export class Follower {
  /** Why the primary's last shipment could not be read, in words. Empty if it could. */
  problem = '';
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly client: SiteClient;
  private readonly backgroundTask: BackgroundTask;
  private readonly noteLevel: (atMs: number) => void;
  private adopting = 0;
  /** What to ask for if all that is being logged is adopted. */
  private ahead: Pull | undefined;
  /** Counts the shipments that were not. An answer to a request from before one is of no use. */
  private setbacks = 0;

  /** `noteLevel` is told of each moment at which the primary had no more than this site now has. */
  constructor(
    context: Context,
    shard: Shard,
    client: SiteClient,
    noteLevel: (atMs: number) => void,
  ) {
    this.context = context;
    this.shard = shard;
    this.client = client;
    this.noteLevel = noteLevel;
    this.backgroundTask = new BackgroundTask(context, shard, (done) => this.pull(done));
  }

  private pull(done: Reply<undefined>): boolean {
    const { setbacks } = this;
    const { context, shard } = this;
    const { link } = shard.history.metadata;

    if (link === undefined || !shard.isLeader || this.adopting >= maxAdopting) {
      return false;
    }

    const request = this.adopting > 0 ? this.ahead : this.requestFor(link);
    const source = sourceOf(link);
    const askedAtMs = context.clock.now();

    if (request === undefined || source === undefined || shard.writeRefusal() !== undefined) {
      return false;
    }

    this.client.ask(source, request, pulledSchema, (answer) => {
      if (answer instanceof Failure || setbacks !== this.setbacks) {
        done(answer instanceof Failure ? answer : undefined);
      } else {
        done(this.take(request, answer, askedAtMs + answer.heldMs));
      }
    });

    return true;
  }

  /** This site stays where it is until it can read what comes next, so a person must be told. */
  private read(shipment: Buffer): Adoption | Failure {
    try {
      const adoption = parse(shipment, this.shard.history);

      this.problem = '';

      return adoption;
    } catch (error) {
      if (!(error instanceof MalformedError)) {
        throw error;
      }

      const problem = `What it sends cannot be read (${error.message}). Upgrade this site.`;

      if (problem !== this.problem) {
        this.context.logger.warn({ cause: problem }, 'stopped following the primary site');
      }

      this.problem = problem;

      return unintelligible;
    }
  }

  private requestFor(link: LinkState): Pull | undefined {
    const after = cursorOf(link, this.shard.history.metadata.position);
    const through = link.phase === 'copying' ? link.copy.through : undefined;

    return after === undefined
      ? undefined
      : { kind: 'pull', term: generationName(link.target), after, through };
  }

  private take(
    request: Pull,
    { shipment, isLevel }: Pulled,
    shippedAtMs: number,
  ): Failure | undefined {
    const { shard } = this;
    const adoption = this.read(shipment);

    if (adoption instanceof Failure) {
      return adoption;
    }

    const { asked, after, records, page } = adoption;
    const noteLevel = (): void => {
      if (isLevel && shard.history.metadata.link?.phase === 'following') {
        this.noteLevel(shippedAtMs);
      }
    };

    if (after === asked && records.length === 0 && page === undefined) {
      if (this.adopting === 0) {
        noteLevel();
      }

      return undefined;
    }

    const refusal = shard.writeRefusal();

    if (refusal !== undefined) {
      return refusal;
    }

    // Where a copy goes on is known only once the page has been applied.
    this.ahead =
      page === undefined && after === asked ? { ...request, after: endOf(adoption) } : undefined;
    this.adopting += 1;
    shard.proposeAnyway(adoption, shipment.length, (failure) => {
      this.adopting -= 1;

      if (failure === undefined) {
        noteLevel();
      } else {
        this.setbacks += 1;
        this.ahead = undefined;
      }

      this.context.clock.defer(() => this.backgroundTask.review());
    });

    return undefined;
  }
}

/** A site that is to take over first fetches the rest of the term before. */
function sourceOf({ target, bid, settings }: LinkState): string | undefined {
  const term = target.at(-1);

  if (term?.primary !== settings.site) {
    return term?.primary;
  }

  return term.id === bid ? target.at(-2)?.primary : undefined;
}

function parse(shipment: Buffer, { coordination }: HistoryReader): Adoption {
  const reader = new ByteReader(shipment);
  const adoption = reader.whole(readAdoption(reader));
  const { records, page } = adoption;

  for (const rows of [...records.map(({ step }) => step.rows), page?.rows ?? []]) {
    for (const row of rows) {
      checkRow(row, coordination);
    }
  }

  return adoption;
}
