import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { Agent, type RequestOptions, request } from 'node:https';
import { text } from 'node:stream/consumers';
import type { KubeConfig } from '@kubernetes/client-node';
import {
  apiVersionOf,
  collectionPath,
  type Manifest,
  type ObjectKind,
  type ObjectReference,
  type ObjectTypes,
  objectPath,
  referenceTo,
} from './kinds.ts';

const requestTimeoutMs = 10_000;
const pageSize = 500;

class ApiError extends Error {
  readonly code: number;

  constructor(code: number, message: string) {
    super(message);
    this.code = code;
  }
}

export function hasCode(error: unknown, ...codes: readonly number[]): boolean {
  return error instanceof ApiError && codes.includes(error.code);
}

export interface ObjectList<Item> {
  readonly items: Item[];
  readonly resourceVersion: string;
}

/**
 * Plain JSON to and from the API server. The library's typed clients drop the fields that they do
 * not know, which would lose part of a user's pod template on a newer Kubernetes.
 */
export class KubernetesApi {
  readonly config: KubeConfig;

  private readonly agent = new Agent({ keepAlive: true, maxSockets: 32, timeout: 20_000 });
  private readonly onRequest: (method: string, code: number) => void;

  constructor(config: KubeConfig, onRequest: KubernetesApi['onRequest'] = (): void => {}) {
    this.config = config;
    this.onRequest = onRequest;
  }

  async get<Of extends ObjectKind>(
    reference: ObjectReference<Of>,
  ): Promise<ObjectTypes[Of] | undefined> {
    return ignoreNotFound(this.send('GET', objectPath(reference)));
  }

  async list<Of extends ObjectKind>(
    kind: Of,
    namespace: string | undefined,
    labelSelector: string,
  ): Promise<ObjectList<ObjectTypes[Of]>> {
    type Page = {
      items: ObjectTypes[Of][];
      metadata: { continue?: string; resourceVersion: string };
    };

    const query = new URLSearchParams({ labelSelector, limit: String(pageSize) });
    const items: ObjectTypes[Of][] = [];

    while (true) {
      const page = await this.send<Page>('GET', `${collectionPath(kind, namespace)}?${query}`);

      items.push(...page.items);

      if (!page.metadata.continue) {
        return { items, resourceVersion: page.metadata.resourceVersion };
      }

      query.set('continue', page.metadata.continue);
    }
  }

  /** Fails with 409 if the object exists. */
  create<Of extends ObjectKind>(manifest: Manifest<Of>): Promise<ObjectTypes[Of]> {
    const path = collectionPath(manifest.kind, manifest.metadata.namespace);

    return this.send('POST', path, withApiVersion(manifest));
  }

  /** Fails with 409 unless the object still has the manifest's `resourceVersion`. */
  replace<Of extends ObjectKind>(manifest: Manifest<Of>): Promise<ObjectTypes[Of]> {
    return this.send('PUT', objectPath(referenceTo(manifest)), withApiVersion(manifest));
  }

  /** Server-side apply. A `uid` or `resourceVersion` in the manifest is a precondition. */
  apply<Of extends ObjectKind>(
    manifest: Manifest<Of>,
    part: '' | '/status' = '',
  ): Promise<ObjectTypes[Of]> {
    const path = `${objectPath(referenceTo(manifest))}${part}?fieldManager=quorate&force=true`;

    return this.send('PATCH', path, withApiVersion(manifest), 'application/apply-patch+yaml');
  }

  /** A JSON merge patch. A `uid` in the manifest is a precondition. */
  merge<Of extends ObjectKind>(manifest: Manifest<Of>): Promise<ObjectTypes[Of]> {
    const path = objectPath(referenceTo(manifest));

    return this.send('PATCH', path, withApiVersion(manifest), 'application/merge-patch+json');
  }

  /** The uid is a precondition, so that a newer object of the same name is not deleted. */
  async delete(reference: ObjectReference, uid: string): Promise<void> {
    // By default a Job would leave its pods behind.
    const options = { preconditions: { uid }, propagationPolicy: 'Background' };

    await ignoreNotFound(this.send('DELETE', objectPath(reference), options));
  }

  /** Deletes a pod if its disruption budget allows, and fails with 429 if not. */
  async evict(pod: ObjectReference<'Pod'>, uid: string): Promise<void> {
    await ignoreNotFound(
      this.send('POST', `${objectPath(pod)}/eviction`, {
        apiVersion: 'policy/v1',
        kind: 'Eviction',
        metadata: { name: pod.name },
        deleteOptions: { preconditions: { uid } },
      }),
    );
  }

  private async send<Result>(
    method: string,
    path: string,
    body?: object,
    type = 'application/json',
  ): Promise<Result> {
    const cluster = this.config.getCurrentCluster();
    const options: RequestOptions = { method, headers: { 'content-type': type } };

    await this.config.applyToHTTPSOptions(options);

    const outgoing = request(`${cluster?.server}${path}`, {
      ...options,
      agent: cluster?.proxyUrl ? options.agent : this.agent,
      signal: AbortSignal.timeout(requestTimeoutMs),
    });
    const payload = body && Buffer.from(JSON.stringify(body));

    // Node would send the body of a DELETE with neither a length nor chunks.
    outgoing.setHeader('content-length', payload?.length ?? 0);
    // An error after the response has begun also fails the response stream, and is handled there.
    outgoing.on('error', () => {});

    const [response] = (await once(outgoing.end(payload), 'response')) as [IncomingMessage];
    const answer = await text(response);
    const code = response.statusCode ?? 0;

    this.onRequest(method, code);

    if (code < 200 || code >= 300) {
      throw new ApiError(code, messageIn(answer));
    }

    return JSON.parse(answer);
  }
}

function withApiVersion(manifest: Manifest): object {
  return { apiVersion: apiVersionOf(manifest.kind), ...manifest };
}

async function ignoreNotFound<Result>(call: Promise<Result>): Promise<Result | undefined> {
  try {
    return await call;
  } catch (error) {
    if (hasCode(error, 404)) {
      return undefined;
    }

    throw error;
  }
}

function messageIn(answer: string): string {
  try {
    return String(JSON.parse(answer).message);
  } catch {
    return answer.trim();
  }
}
