import { PassThrough } from 'node:stream';
import { expect, test } from 'vitest';
import { confirm } from './confirm.ts';

function terminalThatTypes(text, isTTY = true) {
  return {
    input: Object.assign(new PassThrough().end(text), { isTTY }),
    output: new PassThrough(),
  };
}

test('yes goes ahead, after a question that cannot drive the terminal', async () => {
  const terminal = terminalThatTypes(' Yes\n');

  await confirm('Remove \x1b[2J?', {}, terminal);
  expect(String(terminal.output.read())).toBe('Remove \\x1b[2J? Type yes to go ahead: ');
});

test.each(['no\n', 'y\n', '\n', '', 'no\nyes\n'])('%j does not', async (text) => {
  await expect(confirm('?', {}, terminalThatTypes(text))).rejects.toThrow('Nothing has changed');
});

test('what happens to be in a pipe is no answer', async () => {
  await expect(confirm('?', {}, terminalThatTypes('yes\n', false))).rejects.toThrow('--yes');
});
