import type { Dispatch, Relay } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Process } from '../hardware/process.ts';
import type { Timeline } from '../timeline.ts';
import { call } from '../workload/calls.ts';
import type { Site } from './site.ts';

const timeoutMs = 1500;
const unreachable = new Failure('SITE_UNREACHABLE', 'The other site does not answer.');

type LinkedSites = Timeline & { readonly sites: readonly Site[] };

/** The relays and the links between sites. Each request goes to any member, in any epoch or minority. */
export class Wires {
  latencyMs: number;
  lossRate = 0;
  /** How often a request arrives a second time, perhaps much later. */
  repeatRate = 0;
  /** Gives what is to arrive in the place of a request or an answer. */
  tamper: (payload: Buffer) => Buffer = (payload) => payload;

  private readonly federation: LinkedSites;
  private readonly cuts = new Set<string>();

  constructor(federation: LinkedSites, latencyMs: number) {
    this.federation = federation;
    this.latencyMs = latencyMs;
  }

  /** In one direction only, for requests and answers alike. */
  cut(from: Site, to: Site): void {
    this.cuts.add(`${from.name} ${to.name}`);
  }

  isolate(site: Site): void {
    for (const other of this.federation.sites) {
      this.cut(site, other);
      this.cut(other, site);
    }
  }

  heal(): void {
    this.cuts.clear();
  }

  relayFrom(site: Site, process: Process): Relay {
    const { scheduler, chance } = this.federation;

    return {
      exchange: (dispatch, reply): void => {
        let isAnswered = false;

        const answer: Reply<Buffer> = (result) => {
          if (!isAnswered) {
            isAnswered = true;
            process.run(() => reply(result));
          }
        };

        process.step();
        scheduler.after(timeoutMs, () => answer(unreachable));
        this.carry(site, dispatch, answer);

        if (chance.happens(this.repeatRate)) {
          scheduler.after(chance.spread(1, 3000), () => this.carry(site, dispatch, () => {}));
        }
      },
    };
  }

  private carry(from: Site, dispatch: Dispatch, reply: Reply<Buffer>): void {
    const { chance, sites } = this.federation;
    const to = sites.find(({ name }) => name === dispatch.to);

    if (to === undefined) {
      return;
    }

    this.travel(from, to, () =>
      call<Buffer>(
        chance.pick(to.machines),
        (services, answer) =>
          services.sites.exchange({ ...dispatch, payload: this.tamper(dispatch.payload) }, answer),
        (answer) =>
          this.travel(to, from, () =>
            reply(Buffer.isBuffer(answer) ? this.tamper(answer) : (answer ?? unreachable)),
          ),
      ),
    );
  }

  private travel(from: Site, to: Site, arrive: () => void): void {
    const { scheduler, chance } = this.federation;

    if (!this.cuts.has(`${from.name} ${to.name}`) && !chance.happens(this.lossRate)) {
      scheduler.after(this.latencyMs / 2 + chance.delay(this.latencyMs / 2), arrive);
    }
  }
}
