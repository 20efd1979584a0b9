/** Generates random parts of requests, over so few keys that transactions often conflict. */

import type { Key } from '../../base/key.ts';
import type {
  CommitRequest,
  ConditionRequest,
  MutationRequest,
} from '../../shard/requests/commit-request.ts';
import type { RangeRequest } from '../../shard/requests/read-request.ts';
import type { Observation, Query } from '../checkers/reads.ts';
import type { ProcedureStep } from '../checkers/scripted.ts';
import type { SeededRandom } from '../seeded-random.ts';

export const topics: readonly string[] = ['orders', 'alerts'];
export const everything: RangeRequest = { start: '', end: '', prefix: '' };

const textPrefixes = ['a/', 'b/'];
const prefixes = [...textPrefixes, '\xff'];

export class Requests {
  private readonly random: SeededRandom;
  private readonly keysPerPrefix: number;

  constructor(random: SeededRandom, keysPerPrefix: number) {
    this.random = random;
    this.keysPerPrefix = keysPerPrefix;
  }

  range(): RangeRequest {
    const [start = '', end = ''] = [this.key(), this.key()].sort();

    return this.random.pick([
      { ...everything, prefix: this.random.pick(prefixes) },
      { ...everything, start, end },
      { ...everything, start },
    ]);
  }

  query(): Query {
    const { random } = this;

    return random.happens(0.6)
      ? { keys: random.several(1, 3, () => this.key()) }
      : { range: this.range(), limit: random.pick([0, 0, 3]), reverse: random.happens(0.3) };
  }

  message(): CommitRequest['messages'][number] {
    return { topic: this.random.pick(topics), data: this.value() };
  }

  put(): MutationRequest {
    return { kind: 'put', key: this.key(), value: this.value() };
  }

  /** `known` is an earlier read. Conditions are built from it, so that they often hold. */
  writes(known: Observation | undefined): Partial<CommitRequest> {
    const { random } = this;

    return {
      mutations: random.several(1, 3, () => this.mutation()),
      messages: random.happens(0.3) ? random.several(1, 2, () => this.message()) : [],
      conditions: this.conditions(known),
    };
  }

  conditions(known: Observation | undefined): ConditionRequest[] {
    return this.random.some(known?.items.slice(0, 2) ?? [], 0.2).map(({ key, value, version }) =>
      this.random.pick<ConditionRequest>([
        { kind: 'version', key, version },
        { kind: 'value', key, value },
        { kind: 'exists', key, exists: version !== '' },
      ]),
    );
  }

  /** Mostly reads and then writes, as a real procedure would. */
  steps(isReadOnly: boolean): ProcedureStep[] {
    const { random } = this;
    const steps = random.several(1, 2, () => this.readStep());

    if (!isReadOnly) {
      steps.push(...random.several(1, 3, () => this.writeStep()));
    }

    if (random.happens(0.3)) {
      steps.push(this.readStep());
    }

    if (random.happens(0.15)) {
      steps.push([
        random.happens(0.02) ? 'spin' : random.pick(['draw', 'rollback', 'throw'] as const),
      ]);
    }

    return steps;
  }

  private readStep(): ProcedureStep {
    const { random } = this;
    const draw = random.fraction();

    return draw < 0.8
      ? [draw < 0.75 ? 'get' : 'await', this.textKey()]
      : ['scan', random.pick(textPrefixes), random.pick([1, 3, 100]), random.happens(0.3)];
  }

  private writeStep(): ProcedureStep {
    const { random } = this;
    const key = this.textKey();

    return random.pick<ProcedureStep>([
      ['put', key, String(this.value())],
      ['put', key, String(random.integer(0, 50))],
      ['copy', key],
      ['delete', key],
      ['add', key, random.integer(-20, 20), random.pick([90, 10_000])],
      ['publish', random.pick(topics), random.id()],
    ]);
  }

  private textKey(): Key {
    return this.random.pick(textPrefixes) + this.random.integer(1, this.keysPerPrefix);
  }

  private key(): Key {
    return this.random.pick(prefixes) + this.random.integer(1, this.keysPerPrefix);
  }

  private value(): Buffer {
    const { random } = this;

    return Buffer.from(
      random.happens(0.6)
        ? String(random.integer(-9, 99))
        : `v${random.id()}`.padEnd(random.logUniform(1, 600), '.'),
    );
  }

  private mutation(): MutationRequest {
    const { random } = this;
    const key = this.key();
    const draw = random.fraction();

    if (draw < 0.6) {
      return { kind: 'put', key, value: this.value() };
    }

    if (draw < 0.85) {
      const [minimum, maximum] = random.happens(0.3) ? [0n, 90n] : [];

      return { kind: 'add', key, delta: BigInt(random.integer(-20, 20)), minimum, maximum };
    }

    return draw < 0.97 ? { kind: 'delete', key } : { kind: 'delete-range', range: this.range() };
  }
}
