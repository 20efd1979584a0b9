/**
 * Drives one client's feeds and calls with random closes, cancellations, cut connections and odd
 * input. The model is the list of values that a second client has committed. Vitest fails the run on
 * any unhandled rejection, and its time limit catches a hang.
 */

import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { connect, QuorateError } from '../../client/index.ts';
import { eventually } from '../../platform/testing/setup.ts';
import { startThree } from '../testing/cluster.ts';
import { clientOf } from '../testing/disasters.ts';
import { calls, largeCheckpoint, oddCalls } from './calls.ts';
import { TcpProxy } from './proxy.ts';
import { openReader, readerKinds, styles } from './readers.ts';

const seed = Number(process.env.SEED ?? 1);
const numRuns = Number(process.env.RUNS ?? 15);

const step = (action, weight, fields = {}) => ({
  weight,
  arbitrary: fc.record({ action: fc.constant(action), pick: fc.nat(99), ...fields }),
});
const steps = fc.array(
  fc.oneof(
    step('open', 6, {
      kind: fc.constantFrom(...readerKinds),
      style: fc.constantFrom('loop', ...styles),
      isFromNow: fc.boolean(),
    }),
    step('write', 4),
    step('call', 5, { name: fc.constantFrom(...Object.keys(calls)) }),
    step('end', 2, { how: fc.constantFrom('close', 'abort', 'leave') }),
    step('cancel', 2),
    step('pause', 2),
    step('catchUp', 2),
    step('cut', 1),
    step('odd', 2),
  ),
  { minLength: 5, maxLength: 30, size: 'max' },
);
const endings = fc.constantFrom('closeClient', 'abortAll', 'closeClientThenUse');

/** Resolves with the promise's error, or with undefined. */
const errorOf = (promise) =>
  promise.then(
    () => undefined,
    (error) => error,
  );
const handlesInUse = () =>
  process.getActiveResourcesInfo().filter((name) => /Timeout|TCP/.test(name)).length;

class Run {
  /** What has been committed, and the token from before each value and after the last. */
  values = [];
  tokens = [];
  readers = [];
  calls = [];

  constructor(db, writer, proxies, name, token) {
    Object.assign(this, { db, writer, proxies, name });
    this.tokens.push(token);
  }

  async open({ kind, style, isFromNow, pick }) {
    const { db, name, values, tokens } = this;
    const controller = new AbortController();
    const start = kind === 'follow' ? 0 : isFromNow ? values.length : pick % tokens.length;
    const after = isFromNow ? undefined : tokens[start];
    const reader = openReader(db, { kind, style, name, after, signal: controller.signal });
    const state = { ...reader, kind, start, controller, error: errorOf(reader.ended) };

    this.readers.push(state);

    // Otherwise the reader may be ended before it is established, and nobody looks at `ready`.
    if (isFromNow && kind !== 'follow' && !this.isClosed) {
      await reader.ready;
      // A member may be behind, so "now" may be a little earlier.
      state.mayStartEarlier = true;
    }
  }

  async write({ pick }) {
    const { writer, name, values, tokens } = this;

    await Promise.all(
      Array.from({ length: 1 + (pick % 3) }, async () => {
        const index = values.push(`value ${values.length}`);
        const data = values.at(-1);
        const writes = [
          { publish: name, data },
          { put: `${name}${index % 2}`, value: data },
        ];

        tokens[index] = (await writer.commit(writes)).token;
      }),
    );
  }

  call({ name }) {
    const controller = new AbortController();
    const scene = { ...this, token: this.tokens[0], signal: controller.signal };

    this.calls.push({ name, controller, error: errorOf(calls[name](scene)) });
  }

  async end({ how, pick }) {
    const reader = this.readers[pick % this.readers.length];

    if (reader !== undefined) {
      reader.hasEnded = true;
      await (how === 'abort' ? reader.controller.abort() : reader[how]());
      await reader.error;
    }
  }

  async cancel({ pick }) {
    const call = this.calls[pick % this.calls.length];

    call?.controller.abort();
    await call?.error;
  }

  async pause({ pick }) {
    for (let turn = 0; turn < pick; turn += 1) {
      await nextTurn();
    }
  }

  async catchUp() {
    for (const reader of this.readers.filter(({ seen, hasEnded }) => seen && !hasEnded)) {
      await eventually(() => expect(reader.seen).toEqual(this.expectedBy(reader)));
    }
  }

  cut({ pick }) {
    this.hasCut = true;

    for (const proxy of this.proxies.slice(0, 1 + (pick % 3))) {
      proxy.cut();
    }
  }

  async odd({ pick }) {
    const odd = oddCalls[pick % oddCalls.length];

    await expect(async () => odd(this.db), String(odd)).rejects.toBeInstanceOf(QuorateError);
  }

  async closeClient() {
    this.isClosed = true;
    await this.db.close();
  }

  async closeClientThenUse() {
    await this.closeClient();

    for (const kind of readerKinds) {
      await this.open({ kind, style: 'loop', isFromNow: true });
    }

    for (const name of Object.keys(calls)) {
      this.call({ name });
      expect(await this.calls.at(-1).error, name).toMatchObject({ code: 'CLOSED' });
    }
  }

  abortAll() {
    for (const { controller } of [...this.readers, ...this.calls]) {
      controller.abort();
    }
  }

  expectedBy({ seen, start, mayStartEarlier }) {
    const first = this.values.indexOf(seen[0]);

    return this.values.slice(mayStartEarlier && first >= 0 ? Math.min(first, start) : start);
  }

  /** Everything has settled, for a cause that this run gave it, and no feed has a gap or repeat. */
  async check() {
    for (const reader of this.readers) {
      const { kind, controller, seen } = reader;
      const allowed = [undefined, ...(controller.signal.aborted ? ['CANCELLED'] : [])];
      const error = await reader.error;

      expect(allowed, `${kind}: ${error?.stack}`).toContain(error && (error.code ?? error));
      expect(seen, kind).toEqual(seen && this.expectedBy(reader).slice(0, seen.length));
    }

    for (const { name, controller, error: pending } of this.calls) {
      const error = await pending;
      const cause = error?.code === 'OUTCOME_UNKNOWN' ? error.cause : error;
      const allowed = [
        undefined,
        ...(controller.signal.aborted ? ['CANCELLED'] : []),
        ...(this.isClosed ? ['CLOSED'] : []),
        ...(this.hasCut ? ['UNREACHABLE', 'CONFLICT', 'SNAPSHOT_EXPIRED'] : []),
      ];

      expect(allowed, `${name}: ${error?.stack}`).toContain(cause && (cause.code ?? cause));
    }
  }
}

test('feeds and calls survive closes, cancellations, cuts and odd input, and leave nothing open', async () => {
  const handlesAtRest = handlesInUse();
  const sidecars = await startThree();
  const writer = await clientOf(...sidecars);
  const proxies = await Promise.all(
    sidecars.toReversed().map(({ flags }) => new TcpProxy().forwardTo(flags.listen)),
  );
  const endpoints = proxies.map(({ endpoint }) => endpoint);
  const { token } = await writer.put('other', '');
  let runs = 0;

  onTestFinished(() => proxies.map((proxy) => proxy.close()));
  await writer.admin.configureMerging({ tentative: true });
  await writer.saveCheckpoint(largeCheckpoint, token, [Buffer.alloc(2_500_000)]);

  for (const sidecar of sidecars) {
    const db = await clientOf(sidecar);

    await db.get('other');
    await db.close();
  }

  await fc.assert(
    fc.asyncProperty(steps, endings, async (plan, ending) => {
      const db = await connect({ endpoints, timeoutMs: 60_000 });
      const run = new Run(db, writer, proxies, `run ${++runs}/`, token);

      for (const next of plan) {
        await run[next.action](next);
      }

      await run[ending]();
      await run.check();
      await eventually(() => expect(handlesInUse()).toBeLessThanOrEqual(handlesAtRest));
      await db.close();
      await eventually(() => expect(proxies.map(({ sockets }) => sockets.size)).toEqual([0, 0, 0]));
    }),
    // Shrinking would repeat runs whose timing it cannot repeat.
    { seed, numRuns, endOnFailure: true },
  );
});
