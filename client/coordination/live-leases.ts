import { tuning } from '../base/limits.ts';
import type { RenewingLease } from './lease.ts';

/**
 * A client's leases that have not ended. A restore or a forced recovery ends all leases, and the
 * client must find out within the grace period that follows, however long their TTLs are. So the
 * oldest is renewed often, and if the group has ended one, all the others are renewed at once.
 */
export class LiveLeases {
  readonly #leases = new Set<RenewingLease>();
  #isCheckDue = false;

  get all(): RenewingLease[] {
    return [...this.#leases];
  }

  get size(): number {
    return this.#leases.size;
  }

  add(lease: RenewingLease): void {
    this.#leases.add(lease);
    this.#watchOldest();

    lease.signal.addEventListener('abort', () => {
      this.#leases.delete(lease);
      this.#watchOldest();

      if (lease.wasEndedByGroup) {
        this.#checkAllSoon();
      }
    });
  }

  #watchOldest(): void {
    const [oldest] = this.#leases;

    oldest?.renewAtLeastEvery(tuning.maxRenewalGapMs);
  }

  /** Deferred, so that many leases that end together cause one check. */
  #checkAllSoon(): void {
    if (!this.#isCheckDue) {
      this.#isCheckDue = true;

      setImmediate(() => {
        this.#isCheckDue = false;

        for (const lease of this.#leases) {
          lease.renewNow();
        }
      });
    }
  }
}
