import { inSpan, type Span } from '../../platform/tracing/tracing.ts';
import type { Advice } from '../advisor/advice.ts';
import { type Advisor, pairOf } from '../advisor/advisor.ts';
import { keepCertificates } from '../certificates/secrets.ts';
import type { Keeper } from '../kubernetes/owned-objects.ts';
import { normal } from '../reconciliation/events.ts';
import { isRace, toFinding } from '../reconciliation/failures.ts';
import { type Attempt, attemptsInto, type Workshop } from '../reconciliation/reconciler.ts';
import { anyPodServiceName, helperName } from '../schema/names.ts';
import { decideFounding, type Founding } from './decisions/bootstrap.ts';
import { authorityOf, type Observation } from './decisions/observation.ts';
import { decideProgress } from './decisions/progress.ts';
import { freedomOf } from './decisions/protocols.ts';
import { decideSize } from './decisions/scaling.ts';
import { blockedStatus, decideStatus, type Outcome } from './decisions/status.ts';
import { describeStep } from './decisions/step.ts';
import { takeStep } from './execute-step.ts';
import { disruptionBudgetOf, networkPolicyOf } from './manifests/policies.ts';
import { claimUpdateOf, foundingRecordOf } from './manifests/records.ts';
import { anyPodServiceOf, appServiceOf, headlessServiceOf } from './manifests/services.ts';
import { intentOf, podsOf, sidecarImageOf, statefulSetOf } from './manifests/stateful-set.ts';
import { observe, type Survey } from './observe.ts';
import type { ReplicatedService } from './schema/service.ts';
import type { ServiceStatus } from './schema/status.ts';

/**
 * The parts of a service's reconcile that `backups/` implements. The controller passes them in,
 * because that folder imports this one.
 */
export interface BackupHooks {
  restore(observation: Observation, groupId: string, attempt: Attempt): Promise<Outcome['restore']>;
  schedule(observation: Observation, attempt: Attempt): Promise<Outcome['schedule']>;
}

export interface ServiceContext extends Workshop {
  /** Each service's NetworkPolicy admits the operator's pods from this namespace. */
  readonly operatorNamespace: string;
  readonly backups: BackupHooks;
}

/** What the operator keeps in memory between the reconciles of one service. It is safe to lose. */
export interface ServiceMemory {
  readonly keeper: Keeper;
  readonly advisor: Advisor;
}

export interface Result {
  readonly status: ServiceStatus;
  readonly failures: readonly unknown[];
}

/** Observes, decides in pure functions, then acts. */
export async function reconcile(
  context: ServiceContext,
  { keeper, advisor }: ServiceMemory,
  service: ReplicatedService,
  span: Span | undefined,
): Promise<Result> {
  const { api, cache, reporter, backups } = context;
  const failures: unknown[] = [];
  const attempt = attemptsInto(failures, context.checkLease);

  const tls = await attempt(() =>
    keepCertificates(api, service.metadata, service.spec.tls, Date.now()),
  );

  // With no way to ask the sidecars, every member would look dead.
  if (tls === undefined) {
    return { status: blockedStatus(service, toFinding(failures[0]), Date.now()), failures };
  }

  const survey = await inSpan(span, 'quorate.reconcile.observe', {}, () =>
    observe(api, cache, service, tls),
  );
  const { set } = survey;
  const founding = decideFounding(survey);
  const size = decideSize(survey, founding);
  const pods = podsOf(service, set, founding.founders, context.sidecarImage);
  const isSetSettled =
    intentOf(set) === pods.intent && set?.status?.observedGeneration === set?.metadata?.generation;
  const progress = decideProgress(
    { ...survey, advice: consult(advisor, survey) },
    founding,
    isSetSettled,
  );

  await attempt(async () => {
    // Pods must never start on a founding record that is out of date.
    await keeper.keep(
      foundingRecordOf(service, founding.founders, founding.groupId, survey.recordVersion),
    );
    await keeper.keep(statefulSetOf(service, set, pods, size));
  });

  const mayStep = failures.length === 0;

  for (const chore of choresOf(context, keeper, survey, founding)) {
    await attempt(chore);
  }

  if (mayStep && progress !== undefined && progress.step.kind !== 'wait') {
    const { reason, step } = progress;
    const attributes = { 'quorate.step': step.kind };
    const take = (): Promise<boolean> => takeStep(api, survey, step, tls);

    if (await attempt(() => inSpan(span, 'quorate.reconcile.step', attributes, take))) {
      await reporter.record(service.metadata, normal({ reason, message: describeStep(step) }));
    }
  }

  const restore = await backups.restore(survey, founding.groupId, attempt);
  const schedule = await backups.schedule(survey, attempt);
  const failure = failures.find((error) => !isRace(error));
  const status = decideStatus(survey, {
    groupId: founding.groupId,
    sidecarImage: sidecarImageOf(pods),
    progress,
    restore,
    schedule,
    decision: advisor.lastDecision,
    problem: failure === undefined ? undefined : toFinding(failure),
  });

  return { status, failures };
}

function consult(advisor: Advisor, survey: Survey): Advice | undefined {
  const authority = authorityOf(survey);
  const readings = survey.replicas.flatMap(({ status }) =>
    status?.state === 'ready' ? status : [],
  );

  return (
    authority &&
    advisor.review(readings, pairOf(authority), freedomOf(survey.service.spec), survey.nowMs)
  );
}

/** The writes to a service's other objects. None depends on another, so each is tried by itself. */
function choresOf(
  { api, operatorNamespace }: Pick<ServiceContext, 'api' | 'operatorNamespace'>,
  keeper: Keeper,
  { service, claims }: Survey,
  { groupId }: Founding,
): (() => Promise<unknown>)[] {
  const { name, namespace } = service.metadata;
  const appService = appServiceOf(service);
  const anyPodService = anyPodServiceOf(service);
  const policy = networkPolicyOf(service, operatorNamespace);

  return [
    () => keeper.keep(headlessServiceOf(service)),
    () => keeper.keep(disruptionBudgetOf(service)),
    () =>
      appService ? keeper.keep(appService) : keeper.drop({ kind: 'Service', namespace, name }),
    () =>
      anyPodService
        ? keeper.keep(anyPodService)
        : keeper.drop({ kind: 'Service', namespace, name: anyPodServiceName(name) }),
    () =>
      policy
        ? keeper.keep(policy)
        : keeper.drop({ kind: 'NetworkPolicy', namespace, name: helperName(name) }),
    ...claims
      .flatMap((claim) => claimUpdateOf(service, claim, groupId) ?? [])
      .map((update) => () => api.apply(update)),
  ];
}
