import { inSpan, type Span } from '../../platform/tracing/tracing.ts';
import type { Advice } from '../advisor/advice.ts';
import { type Advisor, pairOf } from '../advisor/advisor.ts';
import { reconcileCertificates } from '../certificates/secrets.ts';
import type { OwnedObjects } from '../kubernetes/owned-objects.ts';
import { normal } from '../reconciliation/events.ts';
import { isRace, reasonForError } from '../reconciliation/failures.ts';
import {
  collectFailuresIn,
  type ReconcileContext,
  type TryAction,
} from '../reconciliation/reconciler.ts';
import { anyPodServiceName, helperName } from '../schema/names.ts';
import { type BootstrapDecision, decideBootstrap } from './decisions/bootstrap.ts';
import { leaderStatusOf, type ServiceObservation } from './decisions/observation.ts';
import { decideProgress } from './decisions/progress.ts';
import { autoSelectionOf } from './decisions/protocols.ts';
import { decideSize } from './decisions/scaling.ts';
import { blockedStatus, decideStatus, type ReconcileOutcome } from './decisions/status.ts';
import { describeStep } from './decisions/step.ts';
import { takeStep } from './execute-step.ts';
import { disruptionBudgetOf, networkPolicyOf } from './manifests/policies.ts';
import { bootstrapConfigMapOf, claimUpdateOf } from './manifests/records.ts';
import { anyPodServiceOf, appServiceOf, headlessServiceOf } from './manifests/services.ts';
import { intentOf, podsOf, sidecarImageOf, statefulSetOf } from './manifests/stateful-set.ts';
import { type LiveObservation, observe } from './observe.ts';
import type { ReplicatedService } from './schema/service.ts';
import type { ServiceStatus } from './schema/status.ts';

/**
 * The parts of a service's reconcile that `backups/` implements. The controller passes them in,
 * because that folder imports this one.
 */
export interface BackupHooks {
  restore(
    observation: ServiceObservation,
    groupId: string,
    attempt: TryAction,
  ): Promise<ReconcileOutcome['restore']>;
  schedule(
    observation: ServiceObservation,
    attempt: TryAction,
  ): Promise<ReconcileOutcome['schedule']>;
}

export interface ServiceContext extends ReconcileContext {
  /** Each service's NetworkPolicy admits the operator's pods from this namespace. */
  readonly operatorNamespace: string;
  readonly backups: BackupHooks;
}

/** What the operator keeps in memory between the reconciles of one service. It is safe to lose. */
export interface ServiceMemory {
  readonly objects: OwnedObjects;
  readonly advisor: Advisor;
}

export interface ReconcileResult {
  readonly status: ServiceStatus;
  readonly failures: readonly unknown[];
}

/** Observes, decides in pure functions, then acts. */
export async function reconcile(
  context: ServiceContext,
  { objects, advisor }: ServiceMemory,
  service: ReplicatedService,
  span: Span | undefined,
): Promise<ReconcileResult> {
  const { api, cache, reporter, backups } = context;
  const failures: unknown[] = [];
  const attempt = collectFailuresIn(failures, context.checkLease);

  const tls = await attempt(() =>
    reconcileCertificates(api, service.metadata, service.spec.tls, Date.now()),
  );

  // Stop here: without credentials to call the sidecars, every member would look dead.
  if (tls === undefined) {
    return { status: blockedStatus(service, reasonForError(failures[0]), Date.now()), failures };
  }

  const observation = await inSpan(span, 'quorate.reconcile.observe', {}, () =>
    observe(api, cache, service, tls),
  );
  const { set } = observation;
  const bootstrap = decideBootstrap(observation);
  const size = decideSize(observation, bootstrap);
  const pods = podsOf(service, set, bootstrap.founders, context.sidecarImage);
  const isSetSettled =
    intentOf(set) === pods.intent && set?.status?.observedGeneration === set?.metadata?.generation;
  const progress = decideProgress(
    { ...observation, advice: adviceFor(advisor, observation) },
    bootstrap,
    isSetSettled,
  );

  await attempt(async () => {
    // The ConfigMap is written first, so that no pod starts with an outdated list of founders.
    await objects.apply(
      bootstrapConfigMapOf(
        service,
        bootstrap.founders,
        bootstrap.groupId,
        observation.recordVersion,
      ),
    );
    await objects.apply(statefulSetOf(service, set, pods, size));
  });

  const mayStep = failures.length === 0;

  for (const write of objectWritesOf(context, objects, observation, bootstrap)) {
    await attempt(write);
  }

  if (mayStep && progress !== undefined && progress.step.kind !== 'wait') {
    const { reason, step } = progress;
    const attributes = { 'quorate.step': step.kind };
    const take = (): Promise<boolean> => takeStep(api, observation, step, tls);

    if (await attempt(() => inSpan(span, 'quorate.reconcile.step', attributes, take))) {
      await reporter.record(service.metadata, normal({ reason, message: describeStep(step) }));
    }
  }

  const restore = await backups.restore(observation, bootstrap.groupId, attempt);
  const schedule = await backups.schedule(observation, attempt);
  const failure = failures.find((error) => !isRace(error));
  const status = decideStatus(observation, {
    groupId: bootstrap.groupId,
    sidecarImage: sidecarImageOf(pods),
    progress,
    restore,
    schedule,
    decision: advisor.lastDecision,
    problem: failure === undefined ? undefined : reasonForError(failure),
  });

  return { status, failures };
}

function adviceFor(advisor: Advisor, observation: LiveObservation): Advice | undefined {
  const leaderStatus = leaderStatusOf(observation);
  const readings = observation.replicas.flatMap(({ status }) =>
    status?.state === 'ready' ? status : [],
  );

  return (
    leaderStatus &&
    advisor.review(
      readings,
      pairOf(leaderStatus),
      autoSelectionOf(observation.service.spec),
      observation.nowMs,
    )
  );
}

/** The writes to a service's other objects. None depends on another, so each is tried by itself. */
function objectWritesOf(
  { api, operatorNamespace }: Pick<ServiceContext, 'api' | 'operatorNamespace'>,
  objects: OwnedObjects,
  { service, claims }: LiveObservation,
  { groupId }: BootstrapDecision,
): (() => Promise<unknown>)[] {
  const { name, namespace } = service.metadata;
  const appService = appServiceOf(service);
  const anyPodService = anyPodServiceOf(service);
  const policy = networkPolicyOf(service, operatorNamespace);

  return [
    () => objects.apply(headlessServiceOf(service)),
    () => objects.apply(disruptionBudgetOf(service)),
    () =>
      appService ? objects.apply(appService) : objects.remove({ kind: 'Service', namespace, name }),
    () =>
      anyPodService
        ? objects.apply(anyPodService)
        : objects.remove({ kind: 'Service', namespace, name: anyPodServiceName(name) }),
    () =>
      policy
        ? objects.apply(policy)
        : objects.remove({ kind: 'NetworkPolicy', namespace, name: helperName(name) }),
    ...claims
      .flatMap((claim) => claimUpdateOf(service, claim, groupId) ?? [])
      .map((update) => () => api.apply(update)),
  ];
}
