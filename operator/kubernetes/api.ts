import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { Agent, type RequestOptions, request } from 'node:https';
import { text } from 'node:stream/consumers';
import type { KubeConfig } from '@kubernetes/client-node';
import {
  apiVersionOf,
  collectionPath,
  type Kind,
  type Manifest,
  type Objects,
  objectPath,
  type Reference,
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

export interface List<Item> {
  readonly items: Item[];
  readonly resourceVersion: string;
}

/**
 * Plain JSON to and from the API server. The library's typed clients drop the fields that they do
 * not know, which would lose part of a user's pod template on a newer Kubernetes.
 */
export class Api {
  readonly config: KubeConfig;

  private readonly agent = new Agent({ keepAlive: true, maxSockets: 32, timeout: 20_000 });
  private readonly onRequest: (method: string, code: number) => void;

  constructor(config: KubeConfig, onRequest: Api['onRequest'] = (): void => {}) {
    this.config = config;
    this.onRequest = onRequest;
  }

  async get<Of extends Kind>(reference: Reference<Of>): Promise<Objects[Of] | undefined> {
    return unlessGone(this.send('GET', objectPath(reference)));
  }

  async list<Of extends Kind>(
    kind: Of,
    namespace: string | undefined,
    labelSelector: string,
  ): Promise<List<Objects[Of]>> {
    type Page = { items: Objects[Of][]; metadata: { continue?: string; resourceVersion: string } };

    const query = new URLSearchParams({ labelSelector, limit: String(pageSize) });
    const items: Objects[Of][] = [];

    while (true) {
      const page = await this.send<Page>('GET', `${collectionPath(kind, namespace)}?${query}`);

      items.push(...page.items);

      if (!page.metadata.continue) {
        return { items, resourceVersion: page.metadata.resourceVersion };
      }

      query.set('continue', page.metadata.continue);
    }
  }

  /** Fails if it exists. */
  create<Of extends Kind>(manifest: Manifest<Of>): Promise<Objects[Of]> {
    const path = collectionPath(manifest.kind, manifest.metadata.namespace);

    return this.send('POST', path, whole(manifest));
  }

  /** Fails unless it is still at the `resourceVersion` that the manifest names. */
  replace<Of extends Kind>(manifest: Manifest<Of>): Promise<Objects[Of]> {
    return this.send('PUT', objectPath(referenceTo(manifest)), whole(manifest));
  }

  /** Server-side apply. A `uid` or `resourceVersion` in the manifest is a precondition. */
  apply<Of extends Kind>(manifest: Manifest<Of>, part: '' | '/status' = ''): Promise<Objects[Of]> {
    const path = `${objectPath(referenceTo(manifest))}${part}?fieldManager=quorate&force=true`;

    return this.send('PATCH', path, whole(manifest), 'application/apply-patch+yaml');
  }

  /** Sets some fields and no others. A `uid` in the manifest is a precondition. */
  merge<Of extends Kind>(manifest: Manifest<Of>): Promise<Objects[Of]> {
    const path = objectPath(referenceTo(manifest));

    return this.send('PATCH', path, whole(manifest), 'application/merge-patch+json');
  }

  /** The uid keeps it from hitting a successor of the same name. */
  async delete(reference: Reference, uid: string): Promise<void> {
    // By default a Job would leave its pods behind.
    const options = { preconditions: { uid }, propagationPolicy: 'Background' };

    await unlessGone(this.send('DELETE', objectPath(reference), options));
  }

  /** Deletes a pod if its disruption budget allows, and fails with 429 if not. */
  async evict(pod: Reference<'Pod'>, uid: string): Promise<void> {
    await unlessGone(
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
    // A later error also ends the response, where it is noticed.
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

function whole(manifest: Manifest): object {
  return { apiVersion: apiVersionOf(manifest.kind), ...manifest };
}

async function unlessGone<Result>(call: Promise<Result>): Promise<Result | undefined> {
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
