import { PassThrough } from 'node:stream';
import { expect, test } from 'vitest';
import { confirm } from './confirm.ts';

function terminalThatTypes(text, isTTY = true) {
  return {
    input: Object.assign(new PassThrough().end(text), { isTTY }),
    output: new PassThrough(),
  };
}

test('yes confirms, and the question is escaped', async () => {
  const terminal = terminalThatTypes(' Yes\n');

  await confirm('Remove \x1b[2J?', {}, terminal);
  expect(String(terminal.output.read())).toBe('Remove \\x1b[2J? Type yes to go ahead: ');
});

test.each(['no\n', 'y\n', '\n', '', 'no\nyes\n'])(
  'the answer %j does not confirm',
  async (text) => {
    await expect(confirm('?', {}, terminalThatTypes(text))).rejects.toThrow('Nothing has changed');
  },
);

test('piped input does not count as a confirmation', async () => {
  await expect(confirm('?', {}, terminalThatTypes('yes\n', false))).rejects.toThrow('--yes');
});
