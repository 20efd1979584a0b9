import type { Key } from '../../base/key.ts';
import type { Item, ReadOptions, ScanRequest } from '../../shard/requests/read-request.ts';
import { type Model, revisionIn } from './model.ts';
import { check } from './violation.ts';

export type Query = { readonly keys: readonly Key[] } | Omit<ScanRequest, 'options'>;

/** A read, and what the app was told. */
export interface Observation {
  readonly query: Query;
  readonly items: readonly Item[];
  readonly snapshot: string;
}

/** Whether the model would have given the same answer at a revision. */
export function agreesAt(model: Model, { query, items }: Observation, revision: number): boolean {
  const expected = expectedItems(model, query, revision);

  return (
    items.length === expected.length &&
    expected.every(
      ([key, event], index) =>
        items[index]?.key === key &&
        items[index].value.toString('latin1') === (event?.value ?? '') &&
        revisionIn(items[index].version) === (event?.revision ?? 0),
    )
  );
}

/** `floor` is the highest revision that any app had been told of when the read began. */
export function checkRead(
  model: Model,
  observation: Observation,
  options: ReadOptions,
  floor: number,
): void {
  const revision = revisionIn(observation.snapshot);
  const least = Math.max(revisionIn(options.atLeast), isStrong(options) ? floor : 0);

  check(
    options.snapshot === '' || options.snapshot === observation.snapshot,
    'strict serializability',
    () => `a read of ${options.snapshot} was answered from ${observation.snapshot}`,
  );
  check(
    revision >= least,
    'strict serializability',
    () => `a read saw revision ${revision}, though it had to see ${least}`,
  );
  check(
    agreesAt(model, observation, revision),
    'strict serializability',
    () => `a read of ${JSON.stringify(observation.query)} is not what revision ${revision} held`,
  );
}

export function isStrong({ local, snapshot }: ReadOptions): boolean {
  return !local && snapshot === '';
}

function expectedItems(
  model: Model,
  query: Query,
  revision: number,
): [Key, ReturnType<Model['read']>][] {
  if ('keys' in query) {
    return query.keys.map((key) => [key, model.read(key, revision)]);
  }

  const events = model.scan(query.range, revision);

  return (query.reverse ? events.reverse() : events)
    .slice(0, query.limit || Infinity)
    .map((event) => [event.key, event]);
}
