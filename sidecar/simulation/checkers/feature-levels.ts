import { offeredFeatureLevel } from '../../base/feature-level.ts';
import { decodeConfiguration, featureLevelOf } from '../../group/configuration.ts';
import type { Entry } from '../../storage/log/entry.ts';
import type { Running } from '../machine.ts';
import { check } from './violation.ts';

const property = 'feature level';

/**
 * The group's level never falls, and rises only to what every member has offered. No member is sent
 * an entry or a snapshot above what its build supports, or stores one before it has recorded the
 * level.
 */
export class FeatureLevelChecker {
  /** As of the last committed entry. */
  level = 0;

  /** By member name, over all of its runs: a member may be rolled back after its offer. */
  private readonly highestOffers = new Map<string, number>();

  watch({ machine, member, process }: Running): void {
    const { name, options } = machine;
    const { group, log, replica } = member.parts;

    const checkStored = (level: number): void =>
      check(
        level <= Math.min(options.supportedFeatureLevel, group.identity.storedFeatureLevel),
        property,
        () => `${name} stores data of level ${level}, above its build's or its member record's`,
      );

    this.highestOffers.set(
      name,
      Math.max(this.highestOffers.get(name) ?? 0, offeredFeatureLevel(options)),
    );
    log.appended.observe(() => checkStored(featureLevelOf(log.lastConfiguration)));
    replica.replaced.observe(() => checkStored(replica.machine.featureLevel));

    // This build stops rather than store such data. The first release would have stored it.
    process.gaveUp.observe(({ message }) =>
      check(!isLevelRefusal(message), property, () => `${name} was sent newer data: ${message}`),
    );
  }

  /** Takes each committed entry once, in order. */
  follow({ kind, payload }: Entry): void {
    if (kind !== 'roster') {
      return;
    }

    const configuration = decodeConfiguration(payload, 0);
    const level = featureLevelOf(configuration);

    check(level >= this.level, property, () => `the level fell from ${this.level} to ${level}`);

    for (const { name } of level > this.level ? configuration.seats : []) {
      check(
        (this.highestOffers.get(name) ?? level) >= level,
        property,
        () => `the level rose to ${level}, which ${name} never offered`,
      );
    }

    this.level = level;
  }
}

/** Whether a member stopped because it met data above the level that its build supports. */
export function isLevelRefusal(message: string): boolean {
  return message.includes('supports only level');
}
