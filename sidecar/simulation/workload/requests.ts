/** Random parts of requests, over so few keys that transactions keep running into each other. */

import type { Key } from '../../base/key.ts';
import type {
  CommitRequest,
  ConditionRequest,
  MutationRequest,
} from '../../shard/requests/commit-request.ts';
import type { RangeRequest } from '../../shard/requests/read-request.ts';
import type { Chance } from '../chance.ts';
import type { Observation, Query } from '../checkers/reads.ts';
import type { Step } from '../checkers/scripted.ts';

export const topics: readonly string[] = ['orders', 'alerts'];
export const everything: RangeRequest = { start: '', end: '', prefix: '' };

const textPrefixes = ['a/', 'b/'];
const prefixes = [...textPrefixes, '\xff'];

export class Requests {
  private readonly chance: Chance;
  private readonly keysPerPrefix: number;

  constructor(chance: Chance, keysPerPrefix: number) {
    this.chance = chance;
    this.keysPerPrefix = keysPerPrefix;
  }

  range(): RangeRequest {
    const [start = '', end = ''] = [this.key(), this.key()].sort();

    return this.chance.pick([
      { ...everything, prefix: this.chance.pick(prefixes) },
      { ...everything, start, end },
      { ...everything, start },
    ]);
  }

  query(): Query {
    const { chance } = this;

    return chance.happens(0.6)
      ? { keys: chance.several(1, 3, () => this.key()) }
      : { range: this.range(), limit: chance.pick([0, 0, 3]), reverse: chance.happens(0.3) };
  }

  message(): CommitRequest['messages'][number] {
    return { topic: this.chance.pick(topics), data: this.value() };
  }

  put(): MutationRequest {
    return { kind: 'put', key: this.key(), value: this.value() };
  }

  /** `known` is an earlier read, which gives conditions a fair chance to hold. */
  writes(known: Observation | undefined): Partial<CommitRequest> {
    const { chance } = this;

    return {
      mutations: chance.several(1, 3, () => this.mutation()),
      messages: chance.happens(0.3) ? chance.several(1, 2, () => this.message()) : [],
      conditions: this.conditions(known),
    };
  }

  conditions(known: Observation | undefined): ConditionRequest[] {
    return this.chance.some(known?.items.slice(0, 2) ?? [], 0.2).map(({ key, value, version }) =>
      this.chance.pick<ConditionRequest>([
        { kind: 'version', key, version },
        { kind: 'value', key, value },
        { kind: 'exists', key, exists: version !== '' },
      ]),
    );
  }

  /** Mostly reads and then writes, as a real procedure would. */
  steps(isReadOnly: boolean): Step[] {
    const { chance } = this;
    const steps = chance.several(1, 2, () => this.readStep());

    if (!isReadOnly) {
      steps.push(...chance.several(1, 3, () => this.writeStep()));
    }

    if (chance.happens(0.3)) {
      steps.push(this.readStep());
    }

    if (chance.happens(0.15)) {
      steps.push([
        chance.happens(0.02) ? 'spin' : chance.pick(['draw', 'rollback', 'throw'] as const),
      ]);
    }

    return steps;
  }

  private readStep(): Step {
    const { chance } = this;
    const draw = chance.fraction();

    return draw < 0.8
      ? [draw < 0.75 ? 'get' : 'await', this.textKey()]
      : ['scan', chance.pick(textPrefixes), chance.pick([1, 3, 100]), chance.happens(0.3)];
  }

  private writeStep(): Step {
    const { chance } = this;
    const key = this.textKey();

    return chance.pick<Step>([
      ['put', key, String(this.value())],
      ['put', key, String(chance.integer(0, 50))],
      ['copy', key],
      ['delete', key],
      ['add', key, chance.integer(-20, 20), chance.pick([90, 10_000])],
      ['publish', chance.pick(topics), chance.id()],
    ]);
  }

  private textKey(): Key {
    return this.chance.pick(textPrefixes) + this.chance.integer(1, this.keysPerPrefix);
  }

  private key(): Key {
    return this.chance.pick(prefixes) + this.chance.integer(1, this.keysPerPrefix);
  }

  private value(): Buffer {
    const { chance } = this;

    return Buffer.from(
      chance.happens(0.6)
        ? String(chance.integer(-9, 99))
        : `v${chance.id()}`.padEnd(chance.spread(1, 600), '.'),
    );
  }

  private mutation(): MutationRequest {
    const { chance } = this;
    const key = this.key();
    const draw = chance.fraction();

    if (draw < 0.6) {
      return { kind: 'put', key, value: this.value() };
    }

    if (draw < 0.85) {
      const [minimum, maximum] = chance.happens(0.3) ? [0n, 90n] : [];

      return { kind: 'add', key, delta: BigInt(chance.integer(-20, 20)), minimum, maximum };
    }

    return draw < 0.97 ? { kind: 'delete', key } : { kind: 'delete-range', range: this.range() };
  }
}
