import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { Finding } from './decisions/status.ts';
import type { Api } from './kubernetes/api.ts';
import { microTimeNow } from './kubernetes/micro-time.ts';
import { ownerOf } from './manifests/metadata.ts';
import { messageOf } from './problems.ts';
import { apiGroup } from './resource/names.ts';
import type { ReplicatedService, ServiceMetadata } from './resource/service.ts';
import type { Condition, ServiceStatus } from './resource/status.ts';

const maxNoteBytes = 1000;

/** Tells users what is going on: in the status, in Events and in the log. */
export class Reporter {
  private readonly api: Api;
  private readonly logger: Logger;
  private readonly identity: string;

  constructor(api: Api, logger: Logger, identity: string) {
    this.api = api;
    this.logger = logger;
    this.identity = identity;
  }

  async setStatus(
    { metadata, status: former }: Pick<ReplicatedService, 'metadata' | 'status'>,
    wanted: ServiceStatus,
  ): Promise<void> {
    const { name, namespace, resourceVersion } = metadata;
    const status: ServiceStatus = JSON.parse(JSON.stringify(wanted));

    if (isDeepStrictEqual(status, former)) {
      return;
    }

    await this.api.apply(
      { kind: 'ReplicatedService', metadata: { name, namespace, resourceVersion }, status },
      '/status',
    );

    if (former.ordering !== undefined && status.ordering !== former.ordering) {
      await this.record(metadata, 'Normal', {
        reason: 'OrderingChanged',
        message: `Ordering by ${status.ordering}: ${status.orderingReason}`,
      });
    }

    for (const condition of status.conditions ?? []) {
      const before = former.conditions?.find(({ type }) => type === condition.type);
      const type = eventTypeOf(condition, before);

      // While a service starts or changes, a member that is not ready is no news.
      const isExpected =
        condition.type === 'Degraded' && (former.state !== 'Ready' || status.state !== 'Degraded');

      if (type !== undefined && !isExpected) {
        await this.record(metadata, type, condition);
      }
    }
  }

  /** An Event that cannot be written is no reason to stop. */
  async record(
    service: ServiceMetadata,
    type: 'Normal' | 'Warning',
    finding: Finding,
  ): Promise<void> {
    const { name, namespace } = service;
    const { reason, message } = finding;

    this.logger[type === 'Normal' ? 'info' : 'warn']({ namespace, name, reason, message }, 'event');

    try {
      await this.api.create({
        kind: 'Event',
        metadata: { namespace, name: `${name}.${randomUUID()}` },
        regarding: { ...ownerOf(service), namespace },
        eventTime: microTimeNow(),
        reportingController: `${apiGroup}/operator`,
        reportingInstance: this.identity,
        action: 'Reconcile',
        type,
        reason,
        note: Buffer.from(message).subarray(0, maxNoteBytes).toString(),
      });
    } catch (error) {
      this.logger.warn({ namespace, name, cause: messageOf(error) }, 'cannot record an event');
    }
  }
}

function eventTypeOf(
  now: Condition,
  before: Condition | undefined,
): 'Normal' | 'Warning' | undefined {
  const holds = now.status === 'True';

  if (
    now.reason === before?.reason &&
    (now.type !== 'Reconciled' || now.message === before.message)
  ) {
    return undefined;
  }

  if (now.type === 'Ready') {
    return holds ? 'Normal' : undefined;
  }

  const isBad =
    now.type === 'Degraded'
      ? holds
      : now.reason === 'NoQuorum' || (now.type === 'Reconciled' && !holds);

  return isBad ? 'Warning' : undefined;
}
