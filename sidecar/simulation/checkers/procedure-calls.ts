import { inspect } from 'node:util';
import { Failure } from '../../base/failure.ts';
import type { CallRequest, CallResult } from '../../features/procedures/call-request.ts';
import type { Registration } from '../../features/procedures/commands.ts';
import type { Outcome } from '../../state/outcome.ts';
import { failureKinds } from './answers.ts';
import { revisionIn } from './model.ts';
import type { TrackedRequest } from './operation.ts';
import { type ModelRun, type ProcedureStep, runOnModel, scripted } from './scripted.ts';
import type { TransactionChecker } from './transactions.ts';
import { check } from './violation.ts';

export const plainCall: CallRequest = {
  procedure: scripted,
  args: '',
  readOnly: false,
  maxWaitMs: 0,
  requestId: undefined,
  idempotencyKey: '',
};

export type CallParts = Partial<CallRequest> & { readonly steps: readonly ProcedureStep[] };

/** One call of the scripted procedure, however many times it is sent. */
export interface ExpectedCall extends TrackedRequest {
  readonly request: CallRequest;
  readonly steps: readonly ProcedureStep[];
}

type CommittedModelRun = Extract<ModelRun, { ending: 'commit' }>;

interface ScriptedResult {
  readonly name: string;
  readonly edition: number;
  readonly seen: string[];
}

/**
 * Checks strict serializability and exactly-once for procedure calls. Each call that commits is
 * rerun on the model at its position in the log, and must give the same result there, wherever and
 * whenever it really ran.
 */
export class ProcedureCallChecker {
  private readonly transactions: TransactionChecker;
  private readonly featureLevel: () => number;
  private readonly procedureCalls = new Map<string, ExpectedCall>();
  /** Each registration of the procedure. A removal has no edition. */
  private readonly editions: { revision: number; edition: number | undefined }[] = [];
  /** Whether the call that committed at a revision would use up an idempotency key. */
  private readonly usedKey = new Map<number, boolean>();

  constructor(transactions: TransactionChecker, featureLevel: () => number) {
    this.featureLevel = featureLevel;
    this.transactions = transactions;
  }

  begin({ steps, ...parts }: CallParts): ExpectedCall {
    const name = `call ${this.procedureCalls.size + 1}`;
    const procedureCall: ExpectedCall = {
      name,
      steps,
      request: { ...plainCall, ...parts, args: JSON.stringify({ name, steps }) },
      floor: this.transactions.floor,
      commits: [],
      sentAtMs: 0,
      openSends: 0,
      ruledOutBy: undefined,
    };

    this.procedureCalls.set(name, procedureCall);

    return procedureCall;
  }

  followRegistration({ name, source }: Registration, outcome: Outcome | undefined): void {
    if (name === scripted && outcome?.kind === 'committed') {
      const [, edition] = /Edition (\d+)/.exec(String(source)) ?? [];

      this.editions.push({
        revision: outcome.revision,
        edition: edition ? Number(edition) : undefined,
      });
    }
  }

  follow(outcome: Outcome | undefined): void {
    const { transactions } = this;

    if (outcome?.kind !== 'committed' || outcome.revision <= transactions.lastRevision) {
      return;
    }

    const { revision } = outcome;
    const answer = String(outcome.result);
    const procedureCall = this.procedureCalls.get(JSON.parse(answer || 'null')?.name);

    if (procedureCall !== undefined) {
      const modelRun = this.checkResult(procedureCall, answer, revision);
      const effects = transactions.model.evaluate(modelRun) ?? { writes: new Map(), sums: [] };

      // At feature level 0, an idempotency key is used up only by a write.
      const usesKey = hasWrites(modelRun) || this.featureLevel() > 0;

      if (procedureCall.request.requestId !== undefined || usesKey) {
        transactions.checkOnce({ ...procedureCall, commits: this.commitsThatCount(procedureCall) });
      }

      transactions.accept(procedureCall, revision, answer, effects, modelRun);
      this.usedKey.set(revision, usesKey);
    }
  }

  checkAnswer(procedureCall: ExpectedCall, answer: CallResult | Failure): void {
    const { transactions } = this;
    const { name, request, commits } = procedureCall;

    if (answer instanceof Failure) {
      this.checkFailure(procedureCall, answer);
      return;
    }

    const revision = revisionIn(answer.token);

    if (request.readOnly) {
      this.checkResult(procedureCall, answer.result, revision);
    } else {
      check(
        commits.some((run) => run.revision === revision && run.answer === answer.result),
        'exactly-once',
        () => `${name} was acknowledged at revision ${revision}, where it did not run`,
      );
    }

    transactions.floor = Math.max(transactions.floor, revision);
  }

  private commitsThatCount({ request, commits }: ExpectedCall): ExpectedCall['commits'] {
    return commits.filter(({ revision }) => request.requestId || this.usedKey.get(revision));
  }

  private editionAt(revision: number): number | undefined {
    return this.editions.findLast((change) => change.revision <= revision)?.edition;
  }

  private checkResult(
    { name, steps, floor }: ExpectedCall,
    answer: string,
    revision: number,
  ): CommittedModelRun {
    const modelRun = runOnModel(this.transactions.model, steps, revision);
    const { edition, seen }: ScriptedResult = JSON.parse(answer);

    check(revision >= floor, 'strict serializability', () => `${name} was ordered in the past`);
    check(
      modelRun.ending === 'commit' &&
        JSON.stringify(modelRun.seen) === JSON.stringify(seen) &&
        edition === this.editionAt(revision),
      'strict serializability',
      () => `${name} returned ${answer} at revision ${revision}, not ${inspect(modelRun)}`,
    );

    return modelRun;
  }

  private checkFailure(procedureCall: ExpectedCall, { reason, message }: Failure): void {
    const { name, request, commits } = procedureCall;
    const kind = failureKinds[reason];

    check(kind !== undefined, 'progress', () => `${name} was rejected: ${message}`);
    procedureCall.openSends -= Number(kind !== 'unknown');

    if (kind !== 'aborted') {
      return;
    }

    check(
      this.couldFail(procedureCall, reason),
      'strict serializability',
      () => `${name} failed as ${reason} without cause: ${message}`,
    );

    if (request.requestId !== undefined && !request.readOnly) {
      check(
        commits.length === 0,
        'exactly-once',
        () => `${name} ran, but is reported as ${reason}`,
      );
      procedureCall.ruledOutBy = reason;
    }
  }

  /**
   * Whether the call fails for this reason on the model, at some revision between its start and
   * now. A conflict is never a valid reason, because the member retries those itself.
   */
  private couldFail({ steps, floor }: ExpectedCall, reason: Failure['reason']): boolean {
    const { model, lastRevision } = this.transactions;
    const last = Math.max(floor, lastRevision, this.editions.at(-1)?.revision ?? 0);
    const isBadAdd = reason === 'NOT_AN_INTEGER' || reason === 'OUT_OF_BOUNDS';

    for (let revision = last; revision >= floor; revision -= 1) {
      const ending =
        this.editionAt(revision) === undefined
          ? 'NO_SUCH_PROCEDURE'
          : runOnModel(model, steps, revision).ending;

      if (ending === (isBadAdd ? 'bad add' : reason)) {
        return true;
      }
    }

    return false;
  }
}

function hasWrites({ mutations, messages }: CommittedModelRun): boolean {
  return mutations.length + messages.length > 0;
}
