import { expect, test } from 'vitest';
import { createSandbox } from './sandbox.ts';

const sandbox = createSandbox();

/** How the first release tells a module from a bare function. Its members read the same log. */
const firstReleasePattern = /(^|[;}])[ \t]*export(\s+default|\s*\{[^{}]*\bas default)\b/m;

function run(source) {
  const input = { args: Buffer.from('1'), timeMs: 0, seed: 'seed' };
  const { ending, steps, image } = sandbox.run(String(source), () => source, input, {}, 1);

  return { outcome: String(ending.result ?? ending.message), steps, memory: image?.memory };
}

const unchanged = [
  '(tx, n) => n + 1;',
  'function (tx, n) { return n + 1 }',
  'function main(tx, n) { return n + one() }\nfunction one() { return 1 }',
  'function next(tx, n) { return n + 1 }\nfunction unused(tx) {}\nfunction test() { next() }',
  'function next(tx, n) { return add(tx, n) }\nexport function add(tx, n) { return n + 1 }',
  'function next(tx, n) { return n > 1 ? n : add(tx, n) }\nconst add = (tx, n) => next(tx, n + 1)',
  'function next(t, n) { return steps.add(t, n) }\nconst steps = { add };\nfunction add(tx, n) { return n + 1 }',
  '(tx, n) => n + "export/".length - 6 // by default',
  '(() => { const module = {}; module.exports = (tx, n) => n + 1; return module.exports })()',
  'function main(tx, n) { return n + exports.one }\nconst exports = {};\nexports.one = 1;',
  '/** doc */\r\n\texport default (tx, n) => n + 1',
  '#!/usr/bin/env node\nexport default (tx, n) => n + 1',
  'function one() { return 1 }\nexport default (tx, n) => n + one()',
  'function one() { return 1 }function a(b,c){return c+one()}export{a as default};',
  'var main = (tx, n) => n + 1;\nexport {\n  main as default,\n  main\n};',
];

const rewritten = [
  '/** doc */ export default (tx, n) => n + 1',
  '\ufeff/* a */ export /* b */ default (tx, n) => n + 1 // c',
  'const main = (tx, n) => n + 1; export { main as "default" }',
  'const main = (tx, n) => n + 1; export { /* } */ main as default }',
  'const main = (tx, n) => n + 1; export { main as\ndefault }',
  '/*\nexport default is optional\n*/\n(tx, n) => n + 1',
  '(tx, n) => n + `;export default`.length - 14',
  '#!/usr/bin/env node\n(tx, n) => n + 1',
  'module.exports = (tx, n) => n + 1 // the end',
  'function one() { return 1 }\nmodule.exports = function (tx, n) { return n + one() };',
  '"use strict";\nObject.defineProperty(exports, "__esModule", {});\nexports.default = (tx, n) => n + 1;',
  '(tx: unknown, n: number): number => n + 1',
  'function main(tx: unknown, n: number) { return n + 1 }',
  'import { ProcedureTransaction as Tx } from "quorate";\nenum Step { One = 1 }\nexport default <T>(tx: Tx, n: T) => (n as number) + Step.One',
  'export interface Args {}\nexport = (tx: unknown, n: number) => n + 1',
];

test.each(unchanged)('%j keeps its text, and so its hash', (text) => {
  expect(String(sandbox.compile(text))).toBe(text);
});

test.each([...unchanged, ...rewritten])('%j loads here as on the first release', (text) => {
  const source = sandbox.compile(text);
  const head = firstReleasePattern.test(source) ? '' : 'export default ';
  const [here, there] = [run(source), run(Buffer.from(head + source))];

  expect(sandbox.compile(String(source))).toEqual(source);
  expect([here.outcome, there.outcome]).toEqual(['2', '2']);
  expect(here.steps).toBe(there.steps);
  expect(here.memory.equals(there.memory)).toBe(true);
});

test.each([
  'module.exports = () => {\n\n throw new Error("no") }',
  'type A = 1;\nexport default (): A => {\n throw new Error("no") }',
])('%j keeps its line numbers', (text) => {
  expect(run(sandbox.compile(text)).outcome).toBe('Error: no (line 3)');
});

test.each([
  ['export default (tx) => {\n  return 1 +;\n}', /SyntaxError: .*\(2:/],
  ['export default function (tx: Tx) {\n  return 1 +;\n}', /SyntaxError: .*\(2:/],
  ['import fs from "node:fs";\nexport default () => fs', /imports "node:fs"/],
  ['const fs = require("node:fs");\nmodule.exports = () => 1', /requires node:fs/],
  ['export function main() {}', /export default or module.exports/],
  ['function key(id) {}\nexport function deposit(t) {}', /first function, key, and never deposit/],
  ['function key(id: string) {}\nfunction deposit(t) {}\nexport { deposit }', /never deposit/],
  ['function key(id) {}\nfunction deposit(tx) {}', /never deposit/],
  ['function log(tx) { tx.add() }\nfunction add(tx) { log(tx) }', /never add/],
  ['function a(tx) {}\nconst b = (t) => a(t), c = (t) => b(t)', /never c/],
  ['function log(tx) {}\nconst main = () => 1', /never main/],
  ['function log(tx) {}\n(tx) => 1', /never the later one/],
  ['export default class A {}', /a class/],
  ['class A {}\nfunction run() {}', /a class/],
  ['exports.main = () => 1', /must be a function/],
  ['(() => { throw new Error("early") })()', /early/],
  ['throw new Error("early");\nexport default () => 1', /early/],
  ['('.repeat(100_000), /SyntaxError/],
])('a refusal names its cause (%#)', (text, cause) => {
  const source = sandbox.compile(text);

  expect(typeof source === 'string' ? source : sandbox.check(source, 1)).toMatch(cause);
});
