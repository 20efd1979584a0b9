import { expect, onTestFinished, test, vi } from 'vitest';
import { createCommitter, maxTracesPerSecond } from './committer.ts';

test("traces are capped each second, and untraced load cannot crowd out callers' traces", () => {
  const clock = vi.spyOn(performance, 'now').mockReturnValue(0);
  const startSpan = vi.fn(() => ({ setAttributes() {}, end() {} }));
  const services = { commit: (_, reply) => reply({ replayed: false }) };
  const commit = createCommitter(services, { startSpan });
  let replies = 0;

  const tracedOfThousand = (traceparent) => {
    startSpan.mockClear();

    for (let count = 0; count < 1000; count++) {
      commit('Commit', traceparent, { mutations: [], messages: [] }, () => replies++);
    }

    return startSpan.mock.calls.length;
  };

  onTestFinished(() => clock.mockRestore());

  expect(tracedOfThousand(undefined)).toBe(maxTracesPerSecond.begun);
  expect(tracedOfThousand('a parent')).toBe(maxTracesPerSecond.continued);
  expect(tracedOfThousand(undefined)).toBe(0);

  clock.mockReturnValue(1000);

  expect(tracedOfThousand(undefined)).toBe(maxTracesPerSecond.begun);
  expect(replies).toBe(4000);
});
