import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { dataRules, faultInOptions } from '../../platform/options.ts';
import { procedureLimits } from '../base/sandbox.ts';
import { preludes } from './prelude.ts';
import { createSandbox } from './sandbox.ts';

const shared = createSandbox();

function run(source, args = undefined, { sandbox = shared, seed = 'seed', runtime = 2 } = {}) {
  const values = new Map([['a', Buffer.from('1')]]);
  const data = {
    get: (key) => values.get(key),
    put: (key, value) => values.set(key, value),
    add: () => {},
    scan: (_bounds, _reverse, count) => Array(count).fill(['a', values.get('a')]),
  };
  const input = { args: Buffer.from(JSON.stringify(args) ?? ''), timeMs: 1_700_000_000_000, seed };
  const { ending, steps } = sandbox.run(source, () => Buffer.from(source), input, data, runtime);

  return {
    ...ending,
    result: ending.result?.length ? JSON.parse(ending.result) : undefined,
    steps,
  };
}

const transfer = `(tx, [key]) => { tx.put('b', String(Number(tx.get(key)) + 1)); return String(tx.get('b')) }`;

test.each([
  ['an arrow', '(tx, args) => args + 1'],
  ['a function', 'function add(tx, args) { return args + 1 }'],
  ['an async one', 'async (tx, args) => (await args) + 1'],
  ['a bundle', 'var main = (tx, args) => args + 1;\nexport {\n  main as default\n};\n'],
  ['a minified bundle', 'function a(b,c){return c+1}export{a as default};'],
  ['a module on one line', 'const a = (tx, args) => args + 1;export default a'],
  ['a module', 'const one = 1;\r\nexport default (tx, args) => args + one;\r\n'],
])('%s is a procedure', (_, source) => {
  expect(shared.check(Buffer.from(source), 2)).toBeUndefined();
  expect(run(source, 1)).toMatchObject({ kind: 'returned', result: 2 });
});

test.each([
  ['(tx) => { [1].forEach(async () => { throw 1 }) }', 'failed'],
  ['async () => { (async () => { for (const _ of "abcdef") await 0; throw 1 })() }', 'failed'],
  [
    'async () => { const late = Promise.reject(1); await 0; try { await late } catch {} }',
    'returned',
  ],
  ['async () => { await Promise.allSettled([Promise.reject(1), Promise.reject(2)]) }', 'returned'],
  ['(tx) => { (async () => { await 0; await 0; tx.rollback() })() }', 'rolled-back'],
])('work that is not awaited counts: %s has %s', (source, kind) => {
  expect(run(source).kind).toBe(kind);
  expect(run(source, undefined, { runtime: 1 }).kind).toBe('returned');
});

test.each([
  ['(tx) => {', 'SyntaxError'],
  ['42', 'must be a function'],
  ['import fs from "node:fs";\nexport default () => 1', 'node:fs'],
  ['const now = Date.now();\nexport default () => now', 'top level'],
  ['for (;;);\nexport default () => 1', 'steps'],
  ['const big = new Uint8Array(4e6).fill(1);\nexport default () => big.length', 'MiB'],
])('%j is refused', (source, problem) => {
  expect(shared.check(Buffer.from(source), 2)).toContain(problem);
});

test.each([
  ['throws', '() => {\n throw new Error("no") }', 'Error: no (line 2)'],
  ['loops', '() => { for (;;) try { for (;;); } catch {} }', 'steps'],
  ['backtracks', '() => /(a+)+$/.test("a".repeat(64) + "b")', 'steps'],
  [
    'queues jobs for ever',
    '() => new Promise(function next() { Promise.resolve().then(next) })',
    'steps',
  ],
  ['recurses', '() => { const down = () => { try { down() } catch { down() } }; down() }', 'nest'],
  ['parses a deep text', '() => JSON.parse("[".repeat(1e5))', 'nest'],
  [
    'hoards',
    '() => { const all = []; for (;;) try { all.push(new Uint8Array(1e6)) } catch {} }',
    /MiB|steps/,
  ],
  ['never settles', '() => new Promise(() => {})', 'never settles'],
  ['returns too much', '() => "x".repeat(70_000)', 'limit'],
])('a procedure that %s fails its own call and no other', (_, source, message) => {
  const before = run(transfer, ['a']);

  expect(run(source)).toMatchObject({
    kind: 'failed',
    message: expect.stringMatching(toPattern(message)),
  });
  expect(run(transfer, ['a'])).toEqual(before);
});

test.each([
  ['() => ({ x: NaN })', 'NaN in the field x'],
  ['async () => [new Map([[1, 2]])]', 'Map'],
  ['() => new Set([1])', 'Set'],
  ['() => ({ at: new Date(NaN) })', 'Invalid Date'],
  ['(tx) => { try { tx.rollback(1 / 0) } catch {} }', 'Infinity'],
  ['(tx) => { tx.scan({}, { limit: 1 }) }', 'limit'],
  ['(tx) => { tx.scan({ $gt: "a" }) }', '$gt'],
  ['(tx) => { tx.wait({ timeoutMs: 5 }) }', 'timeoutMs'],
  ['(tx) => { tx.wait(5000) }', 'type Number'],
  ['function* (tx) {}', 'generator'],
  ['(tx) => ({ rows: tx.scan() })', 'Generator'],
  [`(tx) => tx.get('a').toString('base64')`, 'base64'],
  [`(tx) => tx.get('a').includes('1')`, 'String(bytes)'],
])('%s fails in runtime 2, and not in runtime 1', (source, cause) => {
  expect(run(source)).toMatchObject({ kind: 'failed', message: expect.stringContaining(cause) });
  expect(run(source, undefined, { runtime: 1 }).kind).not.toBe('failed');
});

test.each([
  ['rows', Array(2500).fill({ a: null, b: {}, c: 1 })],
  ['lists', [null, ...Array(15_000).fill([])]],
  ['numbers', [null, ...Array(30_000).fill(1)]],
])('the check of a result leaves steps for the largest one of %s', (_, result) => {
  const source = '(tx, args) => args';

  expect(run(source, result).result?.length).toBe(result.length);
});

test('only nesting uses up frames, however often the host enters the engine', () => {
  const source = `async (tx) => {
    for (let turn = 0; turn < 1000; turn += 1) await tx.get('a');
    return [...tx.scan({ limit: 64 })].length;
  }`;

  expect(run(source).result).toBe(64);
});

test('a source of nothing but blank lines and spaces is read in one pass', () => {
  expect(shared.check(Buffer.from(`${'\n '.repeat(125_000)}() => 1`), 2)).toBeUndefined();
});

test('a procedure cannot reach the host', () => {
  const names = [
    'process',
    'require',
    'fetch',
    'setTimeout',
    'std',
    'os',
    'WeakRef',
    'performance',
  ];

  expect(run('(tx, names) => names.filter((name) => name in globalThis)', names).result).toEqual(
    [],
  );
});

test('no state survives a call', () => {
  const source = `let calls = 0;
    export default () => { Array.prototype.seen = ([].seen ?? 0) + 1; return [++calls, [].seen] }`;

  expect([run(source).result, run(source).result]).toEqual([
    [1, 1],
    [1, 1],
  ]);
});

test('time and randomness are those of the call', () => {
  const source = '() => [new Date().toString(), Math.random(), Math.random()]';
  const [time, first, second] = run(source).result;

  expect(time).toContain('Nov 14 2023 22:13:20 GMT+0000');
  expect(first).not.toBe(second);
  expect(run(source).result).toEqual([time, first, second]);
  expect(run(source, undefined, { seed: 'other' }).result[1]).not.toBe(first);
});

test('a limit falls at the same point on a used engine and on a new one', () => {
  const source =
    '(tx, count) => Array.from({ length: count }, () => new ArrayBuffer(200_000)).length';
  const fresh = createSandbox();
  const counts = Array.from({ length: 60 }, (_, index) => 40 + index);
  const used = counts.map((count) => run(source, count));

  expect(new Set(used.map(({ kind }) => kind))).toEqual(new Set(['returned', 'failed']));
  expect(
    counts
      .toReversed()
      .map((count) => run(source, count, { sandbox: fresh }))
      .reverse(),
  ).toEqual(used);
});

test("the deepest nesting trips its limit with most of the host's stack used up", () => {
  const source = '() => { const down = () => [0].map(down); down() }';
  const depthOf = () => {
    try {
      return 1 + depthOf();
    } catch {
      return 0;
    }
  };
  const from = (depth) => (depth === 0 ? run(source) : { ...from(depth - 1) });

  expect(from(Math.floor(depthOf() / 3)).message).toContain('nest');
});

test.each([
  "tx.add('a', 1, { minimum: 0 })",
  "tx.scan({ prefix: 'a', limit: 1 }).next()",
  'bytes.indexOf(1)',
])('checking the arguments of %s leaves room for as many calls as runtime 1 allows', (call) => {
  const repeat = (count, runtime) =>
    run(
      `(tx, count) => { const bytes = Uint8Array.of(1); for (let i = 0; i < count; i++) ${call} }`,
      count,
      { runtime },
    );
  const stepsEach = (repeat(200, 1).steps - repeat(100, 1).steps) / 100;
  const most = Math.floor((0.98 * procedureLimits.maxSteps) / stepsEach);

  expect([1, 2].map((runtime) => repeat(most, runtime).kind)).toEqual(['returned', 'returned']);
});

test('the steps that checks of options get are limited too', () => {
  expect(run(`(tx) => { for (;;) tx.put('a', '1', {}) }`).message).toContain('steps');
  expect(run('() => { const none = Uint8Array.of(); for (;;) none.includes() }').message).toContain(
    'steps',
  );
});

// Stored procedures and logged calls must have the same outcome in every later release.
test.each([
  [1, '22619ca281254e0f', 8998],
  [2, '24419aa0a7d9d289', 10_462],
])('the prelude, the limits and the step count of runtime %i are fixed', (runtime, hash, steps) => {
  const digest = createHash('sha256')
    .update(preludes[runtime] + JSON.stringify(procedureLimits))
    .digest('hex');

  expect([digest.slice(0, 16), run(transfer, ['a'], { runtime }).steps]).toEqual([hash, steps]);
});

test('the rules for the options of tx are fixed for runtime 2', () => {
  const names = Object.values(dataRules).flatMap(({ takes, refuses }) => [...takes, ...refuses]);
  const fields = [...new Set(names), 'ttl', 'min', 'to', 'order', 'version', 'label', 'id'];
  const verdicts = Object.values(dataRules).map((rules) =>
    fields
      .flatMap((name) => [name, `${name}s`, name.slice(1)])
      .map((name) => faultInOptions(rules, { [name]: 'text' })),
  );

  expect(
    createHash('sha256').update(JSON.stringify(verdicts)).digest('hex').slice(0, 16),
  ).toMatchInlineSnapshot(`"f59f25c129041467"`);
});

test.each([
  'Object.prototype.toJSON = () => undefined',
  'Array.prototype.toJSON = () => ["constructor", "Object", null]',
  'tx.scan({ ["x".repeat(40_000)]: 1 })',
])('a procedure that runs %j fails only its own call', (tampering) => {
  expect(run(`(tx) => { ${tampering}; tx.scan({}) }`).kind).toBe('failed');
});

function toPattern(message) {
  return typeof message === 'string' ? message.replace(/[()]/g, '\\$&') : message;
}
