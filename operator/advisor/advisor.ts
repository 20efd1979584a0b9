/**
 * Picks protocols while a group runs, as MorphR does in "Chasing the Optimum in Replicated
 * In-memory Transactional Platforms via Protocol Adaptation". The rules may be wrong for a user's
 * machines, so each switch is a trial, and is reverted if throughput falls.
 *
 * The only state is recent measurements, so a restarted advisor merely takes longer to decide.
 */

import {
  type Advice,
  type AdvisorRules,
  type AutoSelection,
  advise,
  nameOf,
  type ProtocolPair,
} from './advice.ts';
import {
  type Activity,
  activityBetween,
  blend,
  featuresOf,
  goodputOf,
  isBusy,
  type WorkloadReading,
} from './features.ts';

export const defaultTiming = {
  /** The time constant of the exponential moving average of the workload. */
  smoothingMs: 10_000,
  /** How long the advice must stay the same before the advisor acts on it. */
  stableForMs: 15_000,
  /** How long throughput is measured after a switch. No other switch starts in that time. */
  trialMs: 30_000,
  /** How long a protocol is excluded after a reverted switch. It doubles with each revert. */
  cooldownMs: 600_000,
};

/** A switch is undone if it leaves less than this share of the throughput. */
const tolerance = 0.85;
/**
 * If less than this share of the throughput is left, the load has ended, and the switch is not to
 * blame: no protocol is that much worse than another.
 */
const endedShare = 0.1;

interface SwitchTrial {
  readonly advice: Advice;
  readonly decidedAtMs: number;
  /** The pair to revert to, and its throughput. Undefined if this switch is itself a revert. */
  readonly former: { readonly pair: ProtocolPair; readonly goodput: number } | undefined;
}

export class Advisor {
  /** The last decision that has taken effect. */
  lastDecision: (Advice & { readonly atMs: number }) | undefined;

  private readonly timing: typeof defaultTiming;
  private readonly rules: AdvisorRules | undefined;
  /** For each protocol whose trial was reverted: how often, and until when it is excluded. */
  private readonly cooldowns = new Map<
    string,
    { readonly count: number; readonly untilMs: number }
  >();
  private last: { readings: readonly WorkloadReading[]; atMs: number } = { readings: [], atMs: 0 };
  private running = { name: '', sinceMs: 0 };
  private activity: Activity | undefined;
  private proposal = { name: '', sinceMs: 0 };
  private trial: SwitchTrial | undefined;
  /**
   * The advice given just after the last switch, which is ignored until other advice has become
   * stable. Some features depend on the running protocol, so that advice does not indicate a new
   * workload, and following it could oscillate.
   */
  private dismissed: string | undefined;

  constructor(timing: typeof defaultTiming = defaultTiming, rules?: AdvisorRules) {
    this.timing = timing;
    this.rules = rules;
  }

  /**
   * Call this every few seconds. Returns the pair to switch to, on every call until the group runs
   * that pair.
   */
  review(
    readings: readonly WorkloadReading[],
    current: ProtocolPair,
    auto: AutoSelection,
    nowMs: number,
  ): Advice | undefined {
    const { trial, timing } = this;

    this.observe(readings, current, nowMs);

    if (trial !== undefined && nameOf(trial.advice) !== nameOf(current)) {
      const isOpen =
        nowMs - trial.decidedAtMs < timing.trialMs && isWithin(trial.advice, current, auto);

      this.trial = isOpen ? trial : undefined;

      return this.trial?.advice;
    }

    if (trial !== undefined) {
      this.lastDecision = { ...trial.advice, atMs: trial.decidedAtMs };
    }

    if (this.activity === undefined || (trial && nowMs - this.running.sinceMs < timing.trialMs)) {
      return undefined;
    }

    const goodput = goodputOf(this.activity);
    const isAllowed = (pair: ProtocolPair): boolean =>
      isWithin(pair, current, auto) &&
      changesBetween(current, pair).every(
        (name) => nowMs >= (this.cooldowns.get(name)?.untilMs ?? 0),
      );
    const advice = advise(featuresOf(this.activity), current, isAllowed, this.rules);

    if (trial !== undefined) {
      this.dismissed = trial.former && nameOf(advice);
      this.trial = this.revertIfWorse(trial, goodput, nowMs);
    } else if (this.isStable(isBusy(this.activity) ? advice : current, current, nowMs)) {
      this.trial = { advice, decidedAtMs: nowMs, former: { pair: current, goodput } };
    }

    return this.trial && isWithin(this.trial.advice, current, auto) ? this.trial.advice : undefined;
  }

  private observe(
    readings: readonly WorkloadReading[],
    current: ProtocolPair,
    nowMs: number,
  ): void {
    const { last, activity } = this;
    const latest = activityBetween(last.readings, readings);

    this.last = { readings, atMs: nowMs };

    if (nameOf(current) !== this.running.name || latest === undefined) {
      this.running = { name: nameOf(current), sinceMs: nowMs };
      this.proposal = { name: '', sinceMs: nowMs };
      this.activity = undefined;
    } else {
      const weight = 1 - Math.exp((last.atMs - nowMs) / this.timing.smoothingMs);

      this.activity = blend(activity ?? latest, latest, weight);
    }
  }

  private isStable(advice: ProtocolPair, current: ProtocolPair, nowMs: number): boolean {
    const name = nameOf(advice);

    if (name !== this.proposal.name) {
      this.proposal = { name, sinceMs: nowMs };
    }

    const isStable = nowMs - this.proposal.sinceMs >= this.timing.stableForMs;

    if (isStable && name !== this.dismissed) {
      this.dismissed = undefined;
    }

    return isStable && name !== nameOf(current) && name !== this.dismissed;
  }

  /** Ends a trial. Returns the switch that reverts it, if throughput fell too far. */
  private revertIfWorse(
    { advice, former }: SwitchTrial,
    goodput: number,
    nowMs: number,
  ): SwitchTrial | undefined {
    if (
      former === undefined ||
      goodput >= tolerance * former.goodput ||
      goodput < endedShare * former.goodput
    ) {
      return undefined;
    }

    const [before, after] = [former.goodput, goodput].map(Math.round);
    const reason = `${nameOf(advice)} made things worse: ${after} requests a second, after ${before}`;

    for (const name of changesBetween(former.pair, advice)) {
      const count = this.cooldowns.get(name)?.count ?? 0;

      this.cooldowns.set(name, {
        count: count + 1,
        untilMs: nowMs + this.timing.cooldownMs * 2 ** count,
      });
    }

    return { advice: { ...former.pair, reason }, decidedAtMs: nowMs, former: undefined };
  }
}

/** The protocols of `to` that `from` does not have. */
function changesBetween(from: ProtocolPair, to: ProtocolPair): string[] {
  return (['ordering', 'replication'] as const).flatMap((kind) =>
    from[kind] === to[kind] ? [] : to[kind],
  );
}

function isWithin(pair: ProtocolPair, current: ProtocolPair, auto: AutoSelection): boolean {
  return (
    (auto.ordering || pair.ordering === current.ordering) &&
    (auto.replication || pair.replication === current.replication)
  );
}

/** The protocols that a group has been told to run. */
export function pairOf(status: { wantedOrdering: string; replication: string }): ProtocolPair {
  return { ordering: status.wantedOrdering, replication: status.replication } as ProtocolPair;
}
