import type { Relay, RelayedRequest } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Process } from '../hardware/process.ts';
import type { Simulation } from '../simulation.ts';
import { call } from '../workload/calls.ts';
import type { SimulatedSite } from './site.ts';

const unreachable = new Failure('SITE_UNREACHABLE', 'The other site does not answer.');

/** Whether the relays let a transfer of this length finish. */
type MayTake = (transferMs: number) => boolean;

type LinkedSites = Simulation & { readonly sites: readonly SimulatedSite[] };

/**
 * Stands in for the relays and the links between sites. Each request reaches a random member of the
 * target site, even one in an old epoch or in a minority.
 */
export class SiteNetwork {
  latencyMs: number;
  timeoutMs = 1500;
  /** Each request or answer gets all of it. */
  bytesPerMs: number = Infinity;
  /** The relays are of the first release, which holds bulk transfers to `timeoutMs` too. */
  hasOldRelays = false;
  lossRate = 0;
  /** The probability that a request arrives a second time, perhaps much later. */
  repeatRate = 0;
  /** For fuzzing: returns the bytes to deliver instead of a request or an answer. */
  tamper: (payload: Buffer) => Buffer = (payload) => payload;

  private readonly federation: LinkedSites;
  private readonly cuts = new Set<string>();

  constructor(federation: LinkedSites, latencyMs: number) {
    this.federation = federation;
    this.latencyMs = latencyMs;
  }

  /** Drops both requests and answers that travel in this direction. */
  cut(from: SimulatedSite, to: SimulatedSite): void {
    this.cuts.add(`${from.name} ${to.name}`);
  }

  isolate(site: SimulatedSite): void {
    for (const other of this.federation.sites) {
      this.cut(site, other);
      this.cut(other, site);
    }
  }

  heal(): void {
    this.cuts.clear();
  }

  relayFrom(site: SimulatedSite, process: Process): Relay {
    const { scheduler, random } = this.federation;

    return {
      exchange: (dispatch, reply, isBulk): void => {
        let isAnswered = false;
        let extraMs = 0;

        const answer: Reply<Buffer> = (result) => {
          if (!isAnswered) {
            isAnswered = true;
            process.run(() => reply(result));
          }
        };

        const mayTake: MayTake = (transferMs) => {
          const isExtended = isBulk === true && !this.hasOldRelays;

          extraMs += isExtended ? transferMs : 0;

          return isExtended || transferMs < this.timeoutMs;
        };

        const giveUpAfter = (waitMs: number): void => {
          extraMs = 0;
          scheduler.after(waitMs, () => (extraMs > 0 ? giveUpAfter(extraMs) : answer(unreachable)));
        };

        process.step();
        giveUpAfter(this.timeoutMs);
        this.carry(site, dispatch, mayTake, answer);

        if (random.happens(this.repeatRate)) {
          scheduler.after(random.logUniform(1, 3000), () =>
            this.carry(site, dispatch, mayTake, () => {}),
          );
        }
      },
    };
  }

  private carry(
    from: SimulatedSite,
    dispatch: RelayedRequest,
    mayTake: MayTake,
    reply: Reply<Buffer>,
  ): void {
    const { random, sites } = this.federation;
    const to = sites.find(({ name }) => name === dispatch.to);

    if (to === undefined) {
      return;
    }

    this.travel(from, to, dispatch.payload.length, mayTake, () =>
      call<Buffer>(
        random.pick(to.machines),
        (services, answer) =>
          services.sites.exchange({ ...dispatch, payload: this.tamper(dispatch.payload) }, answer),
        (answer) =>
          this.travel(to, from, Buffer.isBuffer(answer) ? answer.length : 0, mayTake, () =>
            reply(Buffer.isBuffer(answer) ? this.tamper(answer) : (answer ?? unreachable)),
          ),
      ),
    );
  }

  private travel(
    from: SimulatedSite,
    to: SimulatedSite,
    bytes: number,
    mayTake: MayTake,
    arrive: () => void,
  ): void {
    const { scheduler, random } = this.federation;

    const isInTime = mayTake(bytes / this.bytesPerMs);

    if (isInTime && !this.cuts.has(`${from.name} ${to.name}`) && !random.happens(this.lossRate)) {
      scheduler.after(
        this.latencyMs / 2 + random.delay(this.latencyMs / 2) + bytes / this.bytesPerMs,
        arrive,
      );
    }
  }
}
