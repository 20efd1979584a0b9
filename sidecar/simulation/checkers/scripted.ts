/**
 * The simulator's only procedure, which interprets the steps in its arguments, and its counterpart
 * on the model. The two are written separately, so that they cannot share a bug.
 */

import type { CommitRequest, MutationRequest } from '../../shard/requests/commit-request.ts';
import type { Model } from './model.ts';

export const scripted = 'scripted';

/** Keys are ASCII here. A `copy` writes what was last read, so a wrong read shows in the data. */
export type ProcedureStep =
  | readonly ['get' | 'delete' | 'copy' | 'await', key: string]
  | readonly ['scan', prefix: string, limit: number, reverse: boolean]
  | readonly ['put' | 'publish', key: string, value: string]
  | readonly ['add', key: string, delta: number, maximum: number]
  | readonly ['draw' | 'rollback' | 'throw' | 'spin'];

/** The procedure's source. Editions share one name, and each returns its number in its result. */
export function sourceOf(edition: number): string {
  return `// Edition ${edition}.
    (tx, { name, steps }) => {
      const result = { name, edition: ${edition}, seen: [] };
      let last = '';

      for (const [kind, key, first, second] of steps) {
        switch (kind) {
          case 'get': last = tx.get(key)?.toString() ?? 'none'; result.seen.push(last); break;
          case 'scan':
            for (const item of tx.scan({ prefix: key, limit: first, reverse: second })) {
              result.seen.push(item.key + '=' + item.value);
            }
            break;
          case 'put': tx.put(key, first); break;
          case 'copy': tx.put(key, last.slice(0, 20) + '+'); break;
          case 'delete': tx.delete(key); break;
          case 'add': tx.add(key, first, { maximum: second }); break;
          case 'publish': tx.publish(key, first); break;
          case 'await': if (tx.get(key) === undefined) tx.wait(); break;
          case 'draw': result.drawn = [Math.random(), Date.now()]; break;
          case 'rollback': tx.rollback(result);
          case 'throw': throw new Error('as asked');
          case 'spin': for (;;);
        }
      }

      return result;
    }`;
}

export type ModelRun =
  | ({ readonly ending: 'commit'; readonly seen: string[] } & Pick<
      CommitRequest,
      'mutations' | 'messages'
    >)
  | { readonly ending: 'PROCEDURE_FAILED' | 'STILL_WAITING' | 'bad add' };

/** Runs the steps on the model at a revision, without changing it. */
export function runOnModel(
  model: Model,
  steps: readonly ProcedureStep[],
  revision: number,
): ModelRun {
  const mutations: MutationRequest[] = [];
  const messages: CommitRequest['messages'][number][] = [];
  const seen: string[] = [];
  let last = '';

  const read = (key: string): string | undefined =>
    mutations
      .filter((mutation) => 'key' in mutation && mutation.key === key)
      .reduce(after, model.read(key, revision)?.value);

  for (const step of steps) {
    switch (step[0]) {
      case 'get':
        last = read(step[1]) ?? 'none';
        seen.push(last);
        break;
      case 'await':
        if (read(step[1]) === undefined) {
          return { ending: 'STILL_WAITING' };
        }

        break;
      case 'scan': {
        const [, prefix, limit, reverse] = step;
        const stored = model.scan({ prefix, start: '', end: '' }, revision);
        const keys = [...stored, ...mutations].flatMap((each) => ('key' in each ? each.key : []));
        const sorted = [...new Set(keys)].filter((key) => key.startsWith(prefix)).sort();
        const items = (reverse ? sorted.reverse() : sorted)
          .map((key) => [key, read(key)])
          .filter(([, value]) => value !== undefined)
          .slice(0, limit);

        seen.push(...items.map((item) => item.join('=')));
        break;
      }
      case 'put':
      case 'copy': {
        const value = step[0] === 'put' ? step[2] : `${last.slice(0, 20)}+`;

        mutations.push({ kind: 'put', key: step[1], value: Buffer.from(value) });
        break;
      }
      case 'delete':
        mutations.push({ kind: 'delete', key: step[1] });
        break;
      case 'add': {
        const [kind, key, delta, maximum] = step;

        mutations.push({
          kind,
          key,
          delta: BigInt(delta),
          minimum: undefined,
          maximum: BigInt(maximum),
        });
        break;
      }
      case 'publish':
        messages.push({ topic: step[1], data: Buffer.from(step[2]) });
        break;
      case 'rollback':
        return { ending: 'commit', seen, mutations: [], messages: [] };
      case 'throw':
      case 'spin':
        return { ending: 'PROCEDURE_FAILED' };
      case 'draw':
        break;
    }
  }

  return model.evaluate({ mutations }, revision) === undefined
    ? { ending: 'bad add' }
    : { ending: 'commit', seen, mutations, messages };
}

/** The value after a mutation. An invalid add is ignored here: it fails the call at the end. */
function after(value: string | undefined, mutation: MutationRequest): string | undefined {
  if (mutation.kind !== 'add') {
    return mutation.kind === 'put' ? mutation.value.toString() : undefined;
  }

  return /^-?\d+$/.test(value ?? '0') ? String(BigInt(value ?? 0) + mutation.delta) : value;
}
