import type { Epoch } from '../../group/bootstrap-record.ts';
import { lastIndex, type StreamPosition } from '../../storage/mvcc/stream-format.ts';
import { Rejection } from './rejection.ts';

/** Format, epoch number, epoch id, revision, and for one event of a commit its index. */
const pattern = /^q1-(\d{1,9})-([0-9a-f]{16})-([0-9a-z]{1,9})(?:-([0-9a-z]{1,6}))?$/;

/**
 * Versions of tentative writes start here, above every revision, so that a commit cannot mistake
 * one for a committed version.
 */
export const firstTentativeVersion: number = 2 ** 45;

const maxParsed = 16;

const singles = Array.from({ length: 36 ** 2 }, (_, value) => value.toString(36));
const pairs = singles.map((digits) => digits.padStart(2, '0'));

/** Two digits at a time, since `toString(36)` divides in floating point for each. */
function inBase36(value: number): string {
  const rest = Math.floor(value / pairs.length);

  return rest === 0
    ? (singles[value] as string)
    : inBase36(rest) + pairs[value - rest * pairs.length];
}

/** Formats and parses tokens. Each names its epoch, so it is refused by any other history. */
export class Tokens {
  private readonly epoch: Epoch;
  private readonly prefix: string;
  /** A cache of the newest token, since most reads are of the newest snapshot. */
  private newest = { revision: -1, token: '' };
  /** A cache of parsed tokens, since the requests of one frame mostly carry the same few. */
  private readonly parsed = new Map<string, StreamPosition>();

  constructor(epoch: Epoch) {
    this.epoch = epoch;
    this.prefix = `q1-${epoch.number}-${epoch.id}-`;
  }

  ofRevision(revision: number): string {
    if (revision === this.newest.revision) {
      return this.newest.token;
    }

    const token = this.prefix + inBase36(revision);

    if (revision > this.newest.revision && revision < firstTentativeVersion) {
      this.newest = { revision, token };
    }

    return token;
  }

  ofStreamPosition({ revision, index }: StreamPosition): string {
    const whole = this.ofRevision(revision);

    return index === lastIndex ? whole : `${whole}-${inBase36(index)}`;
  }

  /** Throws a `Rejection`. `what` names the request's field in the error message. */
  parse(token: string, what: string): StreamPosition {
    const known = this.parsed.get(token);

    if (known !== undefined) {
      return known;
    }

    const [, number, id, revision, index] = pattern.exec(token) ?? [];

    if (revision === undefined) {
      throw new Rejection('INVALID_TOKEN', `The ${what} is not a token that Quorate gave out.`);
    }

    if (id !== this.epoch.id || Number(number) !== this.epoch.number) {
      throw new Rejection('WRONG_EPOCH', `The ${what} belongs to another group or epoch.`);
    }

    const place = {
      revision: Number.parseInt(revision, 36),
      index: index === undefined ? lastIndex : Number.parseInt(index, 36),
    };

    if (this.parsed.size >= maxParsed) {
      this.parsed.clear();
    }

    this.parsed.set(token, place);

    return place;
  }
}
