import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { messageOf } from '../../platform/errors.ts';
import type { KubernetesApi } from '../kubernetes/api.ts';
import { ownerOf } from '../kubernetes/metadata.ts';
import { microTimeNow } from '../kubernetes/micro-time.ts';
import { apiGroup, type ResourceKind } from '../schema/names.ts';
import type { ResourceMetadata } from '../schema/resource.ts';
import type { ResourceEvent } from './events.ts';

const maxNoteBytes = 1000;
/** Leaves room for the rest of an Event's name. */
const maxStemLength = 200;

/** Writes the status, Events and log lines for one kind of resource. */
export class Reporter {
  private readonly kind: ResourceKind;
  private readonly api: KubernetesApi;
  private readonly logger: Logger;
  private readonly identity: string;

  constructor(kind: ResourceKind, api: KubernetesApi, logger: Logger, identity: string) {
    this.kind = kind;
    this.api = api;
    this.logger = logger;
    this.identity = identity;
  }

  async setStatus<Status extends object>(
    { metadata, status: former }: { readonly metadata: ResourceMetadata; readonly status: Status },
    wanted: Status,
    eventsOf: (former: Status, status: Status) => ResourceEvent[],
  ): Promise<void> {
    const { name, namespace, resourceVersion } = metadata;
    const status: Status = JSON.parse(JSON.stringify(wanted));

    if (isDeepStrictEqual(status, former)) {
      return;
    }

    await this.api.apply(
      { kind: this.kind, metadata: { name, namespace, resourceVersion }, status },
      '/status',
    );

    for (const event of eventsOf(former, status)) {
      await this.record(metadata, event);
    }
  }

  /** Logs and creates an Event. A failure to create it is only logged. */
  async record(
    resource: ResourceMetadata,
    { type, reason, message }: ResourceEvent,
  ): Promise<void> {
    const { kind } = this;
    const { name, namespace } = resource;
    const stem = name.slice(0, maxStemLength).replace(/[-.]+$/, '');

    this.logger[type === 'Normal' ? 'info' : 'warn'](
      { kind, namespace, name, reason, message },
      'event',
    );

    try {
      await this.api.create({
        kind: 'Event',
        metadata: { namespace, name: `${stem}.${randomUUID()}` },
        regarding: { ...ownerOf(resource, kind), namespace },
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
