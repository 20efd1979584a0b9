import type { Epoch } from '../group/charter.ts';
import { lastIndex, type Place } from '../store/stream-format.ts';
import { Rejection } from './rejection.ts';

/** Format, epoch number, epoch id, revision, and for one event of a commit its index. */
const pattern = /^q1-(\d{1,9})-([0-9a-f]{16})-([0-9a-z]{1,9})(?:-([0-9a-z]{1,6}))?$/;

/** Points in history as text. Each names its epoch, so that it can never mean another history's. */
export class Tokens {
  private readonly epoch: Epoch;
  private readonly prefix: string;
  private lastParsed: { token: string; place: Place } | undefined;

  constructor(epoch: Epoch) {
    this.epoch = epoch;
    this.prefix = `q1-${epoch.number}-${epoch.id}-`;
  }

  ofRevision(revision: number): string {
    return this.prefix + revision.toString(36);
  }

  ofPlace({ revision, index }: Place): string {
    const whole = this.ofRevision(revision);

    return index === lastIndex ? whole : `${whole}-${index.toString(36)}`;
  }

  /** `what` names the field, for the message. */
  parse(token: string, what: string): Place {
    // The requests of one frame mostly carry the same token.
    if (this.lastParsed?.token === token) {
      return this.lastParsed.place;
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
    this.lastParsed = { token, place };

    return place;
  }
}
