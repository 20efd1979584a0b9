/** Reads and writes through a stock client, as an app in any language would. */

import { createHash, randomUUID } from 'node:crypto';
import { expect } from 'vitest';
import { eventually } from '../../platform/testing/setup.ts';
import type {
  CommitResponse,
  GetResponse,
  ScanResponse,
} from '../../proto/generated/quorate/v1/store.ts';
import { listen } from '../../sidecar/api/testing/stock-client.ts';
import type { Sidecar } from './sidecar.ts';

export const local: object = { consistency: 'CONSISTENCY_LOCAL' };

export function putOf(key: string | Buffer, value: string | Buffer): object {
  return { put: { key: Buffer.from(key), value: Buffer.from(value) } };
}

export function addOf(key: string, delta: number): object {
  return { add: { key: Buffer.from(key), delta } };
}

/** Commits once, however often it has to try. */
export function commit(sidecar: Sidecar, request: object): Promise<CommitResponse> {
  const retriable = { idempotencyKey: randomUUID(), ...request };

  return eventually(() => sidecar.client.call('Store.Commit', retriable));
}

export function put(sidecar: Sidecar, key: string, value: string): Promise<CommitResponse> {
  return commit(sidecar, { mutations: [putOf(key, value)] });
}

/** One try. */
export async function get(
  sidecar: Sidecar,
  key: string,
  options?: object,
): Promise<string | undefined> {
  const request = { keys: [Buffer.from(key)], options };
  const [item] = (await sidecar.client.call<GetResponse>('Store.Get', request)).items;

  return item?.version ? item.value.toString() : undefined;
}

/** Every key, with a digest of its value. */
export type Contents = Record<string, string>;

/** One try. */
export async function contentsOf(sidecar: Sidecar, options?: object): Promise<Contents> {
  const { responses, ended } = listen(
    sidecar.client.stream<ScanResponse>('Store.Scan', { options }),
  );
  const failure = await ended;

  if (failure !== undefined) {
    throw failure;
  }

  const items = responses.flatMap((page) => page.items);

  return Object.fromEntries(items.map(({ key, value }) => [key.toString(), digestOf(value)]));
}

/** Writes keys one commit at a time. Each value is its key over and over, to be found in files. */
export async function fill(
  sidecar: Sidecar,
  prefix: string,
  count: number,
  valueBytes: number,
): Promise<Contents> {
  const written: Contents = {};

  for (let index = 0; index < count; index += 1) {
    const key = `${prefix}-${index}`;
    const value = Buffer.alloc(valueBytes, `<${key}>`);

    await commit(sidecar, { mutations: [putOf(key, value)] });
    written[key] = digestOf(value);
  }

  return written;
}

/** Checks that each sidecar holds exactly `expected`, in the first strong read that it answers. */
export async function expectContents(
  sidecars: readonly Sidecar[],
  expected: Contents,
): Promise<void> {
  for (const sidecar of sidecars) {
    expect(await eventually(() => contentsOf(sidecar)), sidecar.name).toEqual(expected);
  }
}

function digestOf(value: Buffer): string {
  return createHash('sha256').update(value).digest('base64').slice(0, 12);
}
