import { expect, test } from 'vitest';
import { FakeKubectl } from '../../testing/fake-kubectl.ts';

const following = { state: 'Following', primary: 'east', term: 4 };
const promoted = { state: 'Primary', primary: 'west', term: 5 };

/**
 * Runs `sites promote` on a SiteLink whose status is one thing until it is patched, and then
 * another.
 */
async function promote(before, after, ...flags) {
  const show = (status) => `echo '${JSON.stringify({ spec: { site: 'west' }, status })}'`;
  const kubectl = new FakeKubectl({
    patch: ': > "$PATH/patched"',
    get: `if [ -e "$PATH/patched" ]; then ${show(after)}; else ${show(before)}; fi`,
  });
  const outcome = await kubectl.startPlugin(['sites', 'promote', 'bank', ...flags]).outcome;
  const patches = kubectl.calls.flatMap(({ words }) => /--patch=(.*)/.exec(words)?.[1] ?? []);

  return { ...outcome, specs: patches.map((patch) => JSON.parse(patch).spec) };
}

test.each([
  [[], { fromTerm: 4, forceFromTerm: null }],
  [['--force', '--yes'], { fromTerm: null, forceFromTerm: 4 }],
])('a promotion with the flags %j names the term that it saw', async (flags, request) => {
  expect(await promote(following, promoted, ...flags)).toMatchObject({
    code: 0,
    stdout: 'west is the primary, in term 5.\n',
    specs: [{ primary: 'west', ...request }],
  });
});

test.each([
  ['Nothing has changed', following, ['--force']],
  ['west knows of no primary yet', undefined, []],
])('no promotion is requested when the command fails with: %s', async (words, status, flags) => {
  expect(await promote(status, promoted, ...flags)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(words),
    specs: [],
  });
});

test.each([
  [
    { state: 'Primary', warning: 'Its procedures differ.' },
    /procedures differ.*does not copy them/,
  ],
  [{ state: '' }, /has not answered.*may differ/],
  [{ state: 'Primary' }, /^$/],
])('a promotion over the primary %j warns as it should', async (peer, warning) => {
  const before = { ...following, peers: [{ site: 'east', ...peer }] };

  expect(await promote(before, promoted)).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(warning),
  });
});

test('a promotion that is held up says why, and that its request stands', async () => {
  const conditions = [{ type: 'Ready', message: 'east does not answer' }];

  expect(await promote(following, { ...following, conditions }, '--timeout=0.1')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/the request stands.*east does not answer/),
  });
});
