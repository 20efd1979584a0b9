import { setTimeout as delay } from 'node:timers/promises';
import { type KubernetesObject, Watch } from '@kubernetes/client-node';
import type { KubernetesApi } from './api.ts';
import { backOffMs } from './back-off.ts';
import { collectionPath, type ObjectKind, type ObjectTypes } from './kinds.ts';

/**
 * The server is asked to end each watch before the client library's timeout of 30 s, so that
 * timeout means a dead connection.
 */
const watchSeconds = 25;
const minWatchMs = 1000;

export const notYetListed: Error = new Error('The first list has not come yet');

export interface InformerOptions<Of extends ObjectKind> {
  readonly kind: Of;
  /** Undefined means all namespaces. */
  readonly namespace: string | undefined;
  readonly labelSelector: string;
  /** Called when an object is added, changed or deleted, and for every object after a list. */
  readonly onChange: (object: ObjectTypes[Of]) => void;
  readonly onFailure: (error: unknown) => void;
}

/**
 * A local copy of the objects of one kind, kept current by list and watch. After any failure it
 * lists again, with back-off. The client library's informer stops at most errors, and never lists
 * again after a watch goes silent.
 */
export class Informer<Of extends ObjectKind> {
  /** Why the copy cannot be trusted. Undefined once a list has succeeded, until one fails. */
  problem: unknown = notYetListed;

  private readonly api: KubernetesApi;
  private readonly options: InformerOptions<Of>;
  private objects = new Map<string, ObjectTypes[Of]>();
  private resourceVersion = '';

  constructor(api: KubernetesApi, options: InformerOptions<Of>) {
    this.api = api;
    this.options = options;
  }

  get(namespace: string, name: string): ObjectTypes[Of] | undefined {
    return this.objects.get(`${namespace}/${name}`);
  }

  all(): ObjectTypes[Of][] {
    return [...this.objects.values()];
  }

  /** Settles only when the signal aborts. */
  async run(signal: AbortSignal): Promise<void> {
    let failures = 0;

    while (!signal.aborted) {
      try {
        await this.list();

        while (!signal.aborted) {
          await Promise.all([this.watch(signal), delay(minWatchMs)]);
          failures = 0;
        }
      } catch (error) {
        if (!signal.aborted) {
          failures += 1;
          this.options.onFailure(error);
          await delay(backOffMs(failures, 500, 15_000), undefined, { signal }).catch(() => {});
        }
      }
    }
  }

  private async list(): Promise<void> {
    const { kind, namespace, labelSelector, onChange } = this.options;
    const former = this.objects;

    try {
      const { items, resourceVersion } = await this.api.list(kind, namespace, labelSelector);

      this.objects = new Map(items.map((object) => [keyOf(object), dropManagedFields(object)]));
      this.resourceVersion = resourceVersion;
      this.problem = undefined;
    } catch (error) {
      this.problem = error;
      throw error;
    }

    for (const object of new Map([...former, ...this.objects]).values()) {
      onChange(object);
    }
  }

  /** Resolves if the server ends the watch in the ordinary way. */
  private async watch(signal: AbortSignal): Promise<void> {
    const { kind, namespace, labelSelector } = this.options;
    const { resourceVersion } = this;
    const query = {
      labelSelector,
      resourceVersion,
      allowWatchBookmarks: true,
      timeoutSeconds: watchSeconds,
    };
    const ended = Promise.withResolvers<unknown>();
    const stop = (): void => ended.resolve(undefined);

    const receive = (type: string, object: ObjectTypes[Of] & { message?: string }): void => {
      // 410 Gone, for a resourceVersion that is too old, arrives as an ERROR event.
      if (type === 'ERROR') {
        ended.resolve(new Error(object.message));
      } else {
        this.receive(type, object);
      }
    };

    signal.addEventListener('abort', stop);

    const path = collectionPath(kind, namespace);
    const call = await new Watch(this.api.config).watch(path, query, receive, ended.resolve);
    const error = await ended.promise;

    signal.removeEventListener('abort', stop);
    call.abort();

    if (error) {
      throw error;
    }
  }

  private receive(type: string, object: ObjectTypes[Of]): void {
    this.resourceVersion = object.metadata?.resourceVersion ?? this.resourceVersion;

    if (type === 'BOOKMARK') {
      return;
    }

    if (type === 'DELETED') {
      this.objects.delete(keyOf(object));
    } else {
      this.objects.set(keyOf(object), dropManagedFields(object));
    }

    this.options.onChange(object);
  }
}

function keyOf({ metadata }: KubernetesObject): string {
  return `${metadata?.namespace}/${metadata?.name}`;
}

/** `managedFields` is about half the size of an object, and the operator never reads it. */
function dropManagedFields<Item extends KubernetesObject>(object: Item): Item {
  delete object.metadata?.managedFields;

  return object;
}
