import { type FeatureLevelOptions, supportedFeatureLevel } from '../base/feature-level.ts';

/** What a machine can run. `old` is today's code, told that it supports only level 0. */
export const builds = {
  old: { supportedFeatureLevel: 0, maxFeatureLevel: undefined },
  held: { supportedFeatureLevel, maxFeatureLevel: 0 },
  new: { supportedFeatureLevel, maxFeatureLevel: undefined },
} as const satisfies Record<string, FeatureLevelOptions>;

export type BuildName = keyof typeof builds;
