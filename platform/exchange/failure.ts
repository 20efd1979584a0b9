import type { Reason } from '../../proto/generated/quorate/v1/errors.ts';

export type ExchangeReason = Exclude<keyof typeof Reason, 'UNSPECIFIED' | 'UNRECOGNIZED'>;

/** Why an exchange has no response. It is returned as a value, and never thrown. */
export class ExchangeFailure {
  readonly reason: ExchangeReason;
  readonly message: string;

  constructor(reason: ExchangeReason, message: string) {
    this.reason = reason;
    this.message = message;
  }
}
