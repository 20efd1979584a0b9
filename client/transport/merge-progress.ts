import type { SiteReport } from './site-reports.ts';

/**
 * Tells when the primary has merged what an active site had committed at some moment. Other clients
 * may keep `unmerged` above zero for ever. But the oldest is merged first, so it is enough that the
 * falls in that count add up to what it was then.
 */
export class MergeProgress {
  #last: SiteReport | undefined;
  #left = Infinity;

  get isDone(): boolean {
    return this.#left <= 0;
  }

  /** The first report marks the moment. Members differ in what they have applied, so keep to one. */
  add(report: SiteReport): void {
    const unmerged = report.site?.unmerged ?? 0;
    const before = this.#last?.endpoint === report.endpoint ? this.#last.site?.unmerged : undefined;

    this.#left = before === undefined ? unmerged : this.#left - Math.max(0, before - unmerged);
    this.#last = report;
  }
}
