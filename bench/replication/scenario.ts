import type { Database, ProcedureTransaction } from '../../client/index.ts';

/**
 * A workload that keeps running across protocol switches. All its keys begin with the prefix given
 * to `open`.
 */
export interface Scenario {
  readonly name: string;
  /** The operations in flight from each member's app. */
  readonly inFlight: number;
  /** Only one follower's app sends. */
  readonly hasOneSender?: boolean;
  open(db: Database, prefix: string): Promise<OpenScenario>;
}

export interface OpenScenario {
  /** Runs one operation. `app` is the index of the member's app. */
  operate(db: Database, app: number): Promise<unknown>;
  /** Throws unless the invariants hold. */
  check?(db: Database): Promise<void>;
}

export type Form = 'procedure' | 'interactive';

/**
 * A transaction that can run as a stored procedure or interactively. It must await its reads, and
 * refer to nothing outside its own source.
 */
export type WorkloadTransaction<Args> = (
  tx: Pick<ProcedureTransaction, 'put' | 'delete' | 'add'> & {
    getMany(keys: string[]): (Uint8Array | undefined)[] | Promise<(Uint8Array | undefined)[]>;
  },
  args: Args,
) => Promise<unknown>;

/** Long enough for a transaction that is queued behind others on contended keys. */
export const longTimeout = { timeoutMs: 60_000 } as const;

export async function inForm<Args>(
  db: Database,
  form: Form,
  body: WorkloadTransaction<Args>,
): Promise<(db: Database, args: Args, readOnly?: boolean) => Promise<unknown>> {
  if (form === 'interactive') {
    return (through, args) => through.transaction((tx) => body(tx, args), longTimeout);
  }

  await db.admin.registerProcedure(body.name, String(body));

  return (through, args, readOnly) => through.call(body.name, args, { ...longTimeout, readOnly });
}

export function expectEqual(what: string, found: number, expected: number): void {
  if (found !== expected) {
    throw new Error(`The data is wrong: ${what} comes to ${found}, not ${expected}`);
  }
}

export async function putAll(db: Database, pairs: readonly [string, string][]): Promise<void> {
  for (let at = 0; at < pairs.length; at += 2000) {
    await db.commit(pairs.slice(at, at + 2000).map(([put, value]) => ({ put, value })));
  }
}
