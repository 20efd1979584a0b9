import type { Transaction } from '../../../client/index.ts';
import type { SeededRandom } from '../../../sidecar/simulation/seeded-random.ts';
import { uniqueValue } from './workload.ts';

/** One read or write, as `checker/keys.go` knows it. */
export interface TransactionStep {
  readonly kind: 'get' | 'differs' | 'scan' | 'put' | 'delete' | 'deleteRange' | 'increment';
  readonly key: string;
  readonly end?: string;
  readonly value?: string;
  readonly seen?: string;
}

/** A scan of all the keys of the named object. */
export function wholeOf(name: string): TransactionStep {
  return { kind: 'scan', key: `${name}/`, end: `${name}/~` };
}

export function isRead({ kind }: TransactionStep): boolean {
  return kind === 'get' || kind === 'scan';
}

/**
 * Random steps over four keys that are created and deleted, and a counter that exposes a
 * transaction applied twice.
 */
export function planSteps(name: string, random: SeededRandom): TransactionStep[] {
  const keyAt = (index: number): string => `${name}/${index}`;

  return random.several(1, 4, () => {
    const index = random.integer(0, 3);
    const key = keyAt(index);
    const end = keyAt(random.integer(index + 1, 4));

    return random.pick<TransactionStep>([
      { kind: 'get', key },
      { kind: 'get', key },
      { kind: 'scan', key, end },
      wholeOf(name),
      { kind: 'put', key, value: uniqueValue() },
      { kind: 'put', key, value: uniqueValue() },
      random.happens(0.7) ? { kind: 'delete', key } : { kind: 'deleteRange', key, end },
      { kind: 'increment', key: `${name}/count` },
    ]);
  });
}

/**
 * Runs the steps, and returns them with what they read. This function's source is also registered
 * as the procedure, so it must use nothing from its enclosing scope.
 */
export async function takeSteps(
  tx: Transaction,
  steps: readonly TransactionStep[],
): Promise<TransactionStep[]> {
  const taken: TransactionStep[] = [];

  for (const step of steps) {
    const { kind, key, end, value = '' } = step;
    const found: string[] = [];

    if (kind === 'get') {
      found.push(String((await tx.get(key)) ?? ''));
    } else if (kind === 'scan') {
      for await (const item of tx.scan({ start: key, end })) {
        found.push(`${item.key}=${item.value}`);
      }
    } else if (kind === 'put') {
      tx.put(key, value);
    } else if (kind === 'delete') {
      tx.delete(key);
    } else if (kind === 'deleteRange') {
      tx.deleteRange({ start: key, end });
    } else {
      tx.add(key, 1);
    }

    taken.push({ ...step, seen: found.join(' ') });
  }

  return taken;
}
