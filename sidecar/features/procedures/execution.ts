import { FatalError } from '../../base/failure.ts';
import {
  type Image,
  procedureLimits,
  type RunOutcome,
  type RuntimeVersion,
  registeredRuntime,
  type Sandbox,
} from '../../base/sandbox.ts';
import { type Abort, abort } from '../../state/outcome.ts';
import type { SpeculativeLookup } from '../../state/transactions/speculative-values.ts';
import type { Transaction } from '../../state/transactions/transaction.ts';
import type { KeyReader } from '../../storage/mvcc/store.ts';
import type { ProcedureCall } from './commands.ts';
import type { ProcedureRegistry } from './registry.ts';
import { CallAborted, Workspace } from './workspace.ts';

/** Roughly the encoded size of a transaction's fixed fields. */
const envelopeBytes = 96;

/** The result of one run of a procedure. Nothing changes until its transaction commits. */
export interface Execution {
  readonly transaction: Transaction;
  /** Roughly the size of the transaction in the log. */
  readonly bytes: number;
  readonly steps: number;
  readonly image: Image | undefined;
  /** The procedure asked to wait, and its call allows that. */
  readonly waits: boolean;
}

export interface ExecutionContext {
  readonly store: KeyReader;
  readonly registry: ProcedureRegistry;
  readonly isJournalling: boolean;
  readonly runtime: RuntimeVersion;
}

interface RunResult {
  readonly ending: RunOutcome | Abort;
  readonly image?: Image;
  readonly steps: number;
}

/** Runs a call on the latest state. Every replication protocol runs procedures through this. */
export function execute(
  sandbox: Sandbox,
  { store, registry, isJournalling, runtime }: ExecutionContext,
  call: ProcedureCall,
  guess?: SpeculativeLookup,
): Execution {
  const workspace = new Workspace(store, guess);
  const { ending, steps, image } = run(sandbox, registry, call, workspace, runtime);
  const isKept = ending.kind === 'returned';
  const resultBytes = 'result' in ending ? ending.result.length : 0;

  return {
    transaction: {
      kind: 'transaction',
      snapshot: store.revision,
      readKeys: [...workspace.readKeys],
      readRanges: workspace.readRanges,
      conditions: [...workspace.guessed.values()],
      mutations: isKept ? workspace.mutations : [],
      messages: isKept ? workspace.messages : [],
      requestId: call.requestId,
      idempotencyKey: call.idempotencyKey,
      keyCheckedAt: call.keyCheckedAt,
      procedureResult: resultOf(ending),
      timeMs: isJournalling ? call.timeMs : undefined,
    },
    bytes: envelopeBytes + workspace.bytes + resultBytes,
    steps,
    // Leaves out the image's memory, so that a waiting call does not keep it from being freed.
    image: image && { hash: image.hash, bytes: image.bytes, steps: image.steps },
    waits: ending.kind === 'waits' && call.mayWait,
  };
}

function run(
  sandbox: Sandbox,
  registry: ProcedureRegistry,
  call: ProcedureCall,
  workspace: Workspace,
  runtime: RuntimeVersion,
): RunResult {
  const procedure = registry.get(call.procedure);

  if (procedure === undefined) {
    return { ending: abort('NO_SUCH_PROCEDURE'), steps: 0 };
  }

  const { name, hash } = procedure;

  // This member's runtime could give a different result from the others', so it must stop.
  if (procedure.runtime !== registeredRuntime) {
    throw new FatalError(`The procedure ${name} needs a newer version of Quorate than this one.`);
  }

  try {
    return sandbox.run(hash, () => registry.sourceOf(name), call, workspace, runtime);
  } catch (error) {
    if (error instanceof CallAborted) {
      return { ending: error.abort, steps: procedureLimits.maxSteps };
    }

    throw error;
  }
}

function resultOf(ending: RunResult['ending']): Buffer | Abort {
  switch (ending.kind) {
    case 'returned':
    case 'rolled-back':
      return ending.result;
    case 'failed':
      return abort('PROCEDURE_FAILED', '', ending.message);
    case 'waits':
      return abort('STILL_WAITING');
    case 'aborted':
      return ending;
  }
}
