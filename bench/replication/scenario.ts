import type { Database, ProcedureTransaction } from '../../client/index.ts';

/** A workload that goes on while the protocols change under it. Its keys all have the prefix. */
export interface Scenario {
  readonly name: string;
  /** For each member's app. */
  readonly inFlight: number;
  /** Only one follower's app sends. */
  readonly hasOneSender?: boolean;
  open(db: Database, prefix: string): Promise<Session>;
}

export interface Session {
  /** `app` counts the members from zero. */
  operate(db: Database, app: number): Promise<unknown>;
  /** Throws unless the invariants hold. */
  check?(db: Database): Promise<void>;
}

export type Form = 'procedure' | 'interactive';

/** A transaction that can run in either form, so it awaits its reads and uses nothing outside itself. */
export type Body<Args> = (
  tx: Pick<ProcedureTransaction, 'put' | 'delete' | 'add'> & {
    getMany(keys: string[]): (Uint8Array | undefined)[] | Promise<(Uint8Array | undefined)[]>;
  },
  args: Args,
) => Promise<unknown>;

/** Long enough for a transaction that has to wait for its turn. */
export const patience = { timeoutMs: 60_000 } as const;

export async function inForm<Args>(
  db: Database,
  form: Form,
  body: Body<Args>,
): Promise<(db: Database, args: Args, readOnly?: boolean) => Promise<unknown>> {
  if (form === 'interactive') {
    return (through, args) => through.transaction((tx) => body(tx, args), patience);
  }

  await db.admin.registerProcedure(body.name, String(body));

  return (through, args, readOnly) => through.call(body.name, args, { ...patience, readOnly });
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
