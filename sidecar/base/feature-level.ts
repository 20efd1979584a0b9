/**
 * The highest feature level that this build can apply.
 *
 * A group's feature level is a number in its log. A new command, or a change to how an old one
 * applies, names the level that brings it in and is used only once the log has reached that level. So
 * members of different builds apply every entry alike, and old entries replay as they first ran. The
 * first release knows no levels, which counts as level 0.
 */
export const supportedFeatureLevel = 1;

/** What decides the levels of one member. */
export interface FeatureLevelOptions {
  /** The level of its build. Only the simulator sets another than `supportedFeatureLevel`. */
  readonly supportedFeatureLevel: number;
  /** Keeps the group from rising above this level. It never lowers the level. */
  readonly maxFeatureLevel: number | undefined;
}

/** The highest level that a member agrees to have its group raised to. */
export function offeredFeatureLevel(options: FeatureLevelOptions): number {
  return Math.min(options.supportedFeatureLevel, options.maxFeatureLevel ?? Infinity);
}

/** Completes a sentence about data or a peer whose level is above the supported one. */
export function describeUnsupportedLevel(level: number, supported: number): string {
  return (
    `is at feature level ${level}, and this version of Quorate supports only level ${supported}. ` +
    'Run a newer version'
  );
}
