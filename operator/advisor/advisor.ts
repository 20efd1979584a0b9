/**
 * Picks protocols while a group runs, as MorphR does in "Chasing the Optimum in Replicated In-memory
 * Transactional Platforms via Protocol Adaptation". The rules may be wrong for a user's machines, so
 * each switch is a trial: if the group then gets less done, it is undone.
 *
 * All that is kept here is recent figures. An advisor that is started afresh only waits longer.
 */

import { type Advice, advise, type Freedom, nameOf, type Pair, type Rules } from './advice.ts';
import {
  type Activity,
  activityBetween,
  blend,
  featuresOf,
  goodputOf,
  isBusy,
  type Reading,
} from './features.ts';

export const defaultPace = {
  /** Figures this old count for about a third as much as new ones. */
  smoothingMs: 10_000,
  /** How long the same advice must stand before it is followed. */
  patienceMs: 15_000,
  /** How long a switch is watched. There is no other in that time. */
  trialMs: 30_000,
  /** How long a choice that made things worse is left out the first time. Then it doubles. */
  grudgeMs: 600_000,
};

/** A switch is undone if it leaves less than this share of the throughput. */
const tolerance = 0.85;
/** No protocol is so much worse than another. With less than this share left, the load has ended. */
const endedShare = 0.1;

interface Trial {
  readonly advice: Advice;
  readonly decidedAtMs: number;
  /** What to go back to, and what that achieved. Undefined if this is the way back. */
  readonly former: { readonly pair: Pair; readonly goodput: number } | undefined;
}

export class Advisor {
  /** The last decision that has taken effect. */
  lastDecision: (Advice & { readonly atMs: number }) | undefined;

  private readonly pace: typeof defaultPace;
  private readonly rules: Rules | undefined;
  /** By protocol. */
  private readonly grudges = new Map<
    string,
    { readonly count: number; readonly untilMs: number }
  >();
  private last: { readings: readonly Reading[]; atMs: number } = { readings: [], atMs: 0 };
  private running = { name: '', sinceMs: 0 };
  private activity: Activity | undefined;
  private proposal = { name: '', sinceMs: 0 };
  private trial: Trial | undefined;
  /**
   * What the rules said just after the last switch. Some figures depend on the protocol that runs, so
   * that is no sign of a new workload, and following it could go round in circles.
   */
  private dismissed: string | undefined;

  constructor(pace: typeof defaultPace = defaultPace, rules?: Rules) {
    this.pace = pace;
    this.rules = rules;
  }

  /** To be called every few seconds. Returns what to switch to, again and again until that runs. */
  review(
    readings: readonly Reading[],
    current: Pair,
    freedom: Freedom,
    nowMs: number,
  ): Advice | undefined {
    const { trial, pace } = this;

    this.observe(readings, current, nowMs);

    if (trial !== undefined && nameOf(trial.advice) !== nameOf(current)) {
      const isOpen =
        nowMs - trial.decidedAtMs < pace.trialMs && isWithin(trial.advice, current, freedom);

      this.trial = isOpen ? trial : undefined;

      return this.trial?.advice;
    }

    if (trial !== undefined) {
      this.lastDecision = { ...trial.advice, atMs: trial.decidedAtMs };
    }

    if (this.activity === undefined || (trial && nowMs - this.running.sinceMs < pace.trialMs)) {
      return undefined;
    }

    const goodput = goodputOf(this.activity);
    const isAllowed = (pair: Pair): boolean =>
      isWithin(pair, current, freedom) &&
      changesBetween(current, pair).every(
        (name) => nowMs >= (this.grudges.get(name)?.untilMs ?? 0),
      );
    const advice = advise(featuresOf(this.activity), current, isAllowed, this.rules);

    if (trial !== undefined) {
      this.dismissed = trial.former && nameOf(advice);
      this.trial = this.judge(trial, goodput, nowMs);
    } else if (this.hasStood(isBusy(this.activity) ? advice : current, current, nowMs)) {
      this.trial = { advice, decidedAtMs: nowMs, former: { pair: current, goodput } };
    }

    return this.trial && isWithin(this.trial.advice, current, freedom)
      ? this.trial.advice
      : undefined;
  }

  private observe(readings: readonly Reading[], current: Pair, nowMs: number): void {
    const { last, activity } = this;
    const latest = activityBetween(last.readings, readings);

    this.last = { readings, atMs: nowMs };

    if (nameOf(current) !== this.running.name || latest === undefined) {
      this.running = { name: nameOf(current), sinceMs: nowMs };
      this.proposal = { name: '', sinceMs: nowMs };
      this.activity = undefined;
    } else {
      const weight = 1 - Math.exp((last.atMs - nowMs) / this.pace.smoothingMs);

      this.activity = blend(activity ?? latest, latest, weight);
    }
  }

  private hasStood(advice: Pair, current: Pair, nowMs: number): boolean {
    const name = nameOf(advice);

    if (name !== this.proposal.name) {
      this.proposal = { name, sinceMs: nowMs };
    }

    const hasStood = nowMs - this.proposal.sinceMs >= this.pace.patienceMs;

    if (hasStood && name !== this.dismissed) {
      this.dismissed = undefined;
    }

    return hasStood && name !== nameOf(current) && name !== this.dismissed;
  }

  /** The way back, if it is to be taken. */
  private judge({ advice, former }: Trial, goodput: number, nowMs: number): Trial | undefined {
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
      const count = this.grudges.get(name)?.count ?? 0;

      this.grudges.set(name, {
        count: count + 1,
        untilMs: nowMs + this.pace.grudgeMs * 2 ** count,
      });
    }

    return { advice: { ...former.pair, reason }, decidedAtMs: nowMs, former: undefined };
  }
}

/** The protocols that a switch brings in. */
function changesBetween(from: Pair, to: Pair): string[] {
  return (['ordering', 'replication'] as const).flatMap((kind) =>
    from[kind] === to[kind] ? [] : to[kind],
  );
}

function isWithin(pair: Pair, current: Pair, freedom: Freedom): boolean {
  return (
    (freedom.ordering || pair.ordering === current.ordering) &&
    (freedom.replication || pair.replication === current.replication)
  );
}

/** The protocols that a group has been told to run. */
export function pairOf(status: { wantedOrdering: string; replication: string }): Pair {
  return { ordering: status.wantedOrdering, replication: status.replication } as Pair;
}
