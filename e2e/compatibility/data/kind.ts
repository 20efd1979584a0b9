import type { Database } from '../../../client/index.ts';
import type { StockClient } from '../../../sidecar/api/testing/stock-client.ts';

/** Each kind is written twice: into the store's files and the backup, and then into the log alone. */
export type Part = 'checkpointed' | 'tail';

export interface Scene {
  readonly db: Database;
  /** For leases, locks and claims that must outlive their client. */
  readonly stock: StockClient;
  /** Begins every name, and keeps this kind and part from the others. */
  readonly prefix: string;
}

export interface WritingScene extends Scene {
  /** Runs this while the group cannot commit. */
  withoutMajority<Result>(run: () => Promise<Result>): Promise<Result>;
}

export interface CheckingScene extends Scene {
  /** The data came from the backup, and so its tokens are those of an ended epoch. */
  readonly isRestored: boolean;
}

/**
 * One kind of stored thing. The receipt is kept with the sample, as JSON. `check` meets the samples
 * of all versions, so it must go on passing for whatever `write` has ever written.
 */
export interface Kind<Receipt = unknown> {
  write(scene: WritingScene): Promise<Receipt>;
  /** Reads what was stored, and uses it in further writes. */
  check(scene: CheckingScene, receipt: Receipt): Promise<void>;
}

/** Lives are counted in ticks of a running leader, so a stored sample does not age at all. */
export const longLifeMs: number = 86_400_000;
