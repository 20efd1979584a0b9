import { type Image, procedureLimits } from '../base/sandbox.ts';

/**
 * How many procedure steps may run without yielding, give or take one call. Verdicts depend on this
 * value, so it must not change.
 */
export const maxStepsAtOnce: number = procedureLimits.maxSteps;

/**
 * Counts the procedure steps of one entry, or of one turn of the event loop. Loading a procedure
 * costs steps too. The sandbox's cache differs between members, so to stay deterministic the budget
 * charges as if the cache had started empty.
 */
export class StepBudget {
  private readonly loaded = new Set<string>();
  private loadedBytes = 0;
  private steps = 0;

  get isSpent(): boolean {
    return this.steps >= maxStepsAtOnce;
  }

  charge({ steps, image }: { steps: number; image: Image | undefined }): void {
    this.steps += steps;

    if (image === undefined || this.loaded.has(image.hash)) {
      return;
    }

    if (this.loadedBytes + image.bytes > procedureLimits.cachedImageBytes) {
      this.loaded.clear();
      this.loadedBytes = 0;
    }

    this.loaded.add(image.hash);
    this.loadedBytes += image.bytes;
    this.steps += image.steps;
  }
}
