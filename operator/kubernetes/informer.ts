import { setTimeout as delay } from 'node:timers/promises';
import { type KubernetesObject, Watch } from '@kubernetes/client-node';
import type { Api } from './api.ts';
import { backOffMs } from './back-off.ts';
import { collectionPath, type Kind, type Objects } from './kinds.ts';

/** The server ends each watch before the library's 30 s, so silence that long means a dead one. */
const watchSeconds = 25;
const minWatchMs = 1000;

export const notYetListed: Error = new Error('The first list has not come yet');

export interface InformerOptions<Of extends Kind> {
  readonly kind: Of;
  /** Undefined means all. */
  readonly namespace: string | undefined;
  readonly labelSelector: string;
  /** It has been added, changed or deleted, or has been listed again. */
  readonly onChange: (object: Objects[Of]) => void;
  readonly onFailure: (error: unknown) => void;
}

/**
 * A copy of some objects, kept up to date. After any failure it lists them again, with back-off.
 * The library's own informer stops at most errors, and never lists again after a silent watch.
 */
export class Informer<Of extends Kind> {
  /** Why the copy cannot be trusted. Undefined once a list has succeeded, until one fails. */
  problem: unknown = notYetListed;

  private readonly api: Api;
  private readonly options: InformerOptions<Of>;
  private objects = new Map<string, Objects[Of]>();
  private resourceVersion = '';

  constructor(api: Api, options: InformerOptions<Of>) {
    this.api = api;
    this.options = options;
  }

  get(namespace: string, name: string): Objects[Of] | undefined {
    return this.objects.get(`${namespace}/${name}`);
  }

  all(): Objects[Of][] {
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

      this.objects = new Map(items.map((object) => [keyOf(object), slim(object)]));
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

    const receive = (type: string, object: Objects[Of] & { message?: string }): void => {
      // This is how a 410 arrives.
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

  private receive(type: string, object: Objects[Of]): void {
    this.resourceVersion = object.metadata?.resourceVersion ?? this.resourceVersion;

    if (type === 'BOOKMARK') {
      return;
    }

    if (type === 'DELETED') {
      this.objects.delete(keyOf(object));
    } else {
      this.objects.set(keyOf(object), slim(object));
    }

    this.options.onChange(object);
  }
}

function keyOf({ metadata }: KubernetesObject): string {
  return `${metadata?.namespace}/${metadata?.name}`;
}

/** The record of who owns which field is about half of an object, and is never read here. */
function slim<Item extends KubernetesObject>(object: Item): Item {
  delete object.metadata?.managedFields;

  return object;
}
