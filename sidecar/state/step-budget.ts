import { type Image, procedureLimits } from '../base/sandbox.ts';

/** What may be run without a break, give or take one call. It decides verdicts, so it may not change. */
export const maxStepsAtOnce: number = procedureLimits.maxSteps;

/**
 * Counts the work of one entry, or of one turn of the event loop. A procedure may have to be loaded
 * first. Whether it has differs between members, so it is charged as if none had been before.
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
