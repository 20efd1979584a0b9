import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { put, Scenario } from './testing/scenario.ts';
import { shortLog } from './testing/tunings.ts';

const usualBytes = shortLog.maxLogBytes;

/** The store stays small, so the log normally retains `maxLogBytes`. */
function groupWithNewcomer() {
  const scenario = new Scenario({
    tuning: { ...shortLog, reservedDiskBytes: 0 },
    retention: { changeHistoryBytes: 2 * KiB },
  });
  const [leader] = scenario.form();
  const newcomer = scenario.addMachine();
  const installed = () => newcomer.member.counters.snapshotsInstalled;

  const holdSnapshots = () => {
    scenario.network.allows = ({ type, message }) =>
      type !== 'snapshot-piece' || message.part === 0;
  };

  /** Two of these values do not fit in one segment. */
  const write = (bytes) => {
    for (let written = 0; written < bytes; written += shortLog.segmentBytes) {
      scenario.commit(leader, put('key', scenario.random.id().repeat(256)));
    }
  };

  /** Lets one snapshot transfer finish, after the group has added `bytes` to its log. */
  const transferDuring = (bytes) => {
    const before = installed();

    scenario.pollUntil('a snapshot begins', () =>
      newcomer.parts.stateTransfer.waitingFor?.startsWith('a snapshot from'),
    );
    scenario.runFor(500);
    write(bytes);
    scenario.runFor(300);
    scenario.dropNothing();
    scenario.runUntil('it is installed', () => installed() > before);
    holdSnapshots();
    scenario.runFor(500);
  };

  write(4 * usualBytes);
  holdSnapshots();
  newcomer.start();

  return { scenario, leader, newcomer, write, transferDuring };
}

test('a newcomer catches up, though each transfer outlasts the log that is usually kept', () => {
  const { scenario, leader, newcomer, write, transferDuring } = groupWithNewcomer();
  const { counters } = newcomer.member;

  do {
    transferDuring(2.5 * usualBytes);
  } while (newcomer.parts.stateTransfer.waitingFor && counters.snapshotsInstalled < 6);

  expect(counters.snapshotsInstalled).toBe(3);

  scenario.bringUp(newcomer);
  scenario.runFor(500);
  scenario.drop(({ type, to }) => to === newcomer.name && type !== 'heartbeat');
  write(4 * usualBytes);
  scenario.runFor(300);

  // Once the member has caught up, the log retained for it is back to the normal limit.
  expect(leader.parts.log.bytes).toBeLessThan(2 * usualBytes);
});

test('the log that is kept for a member that never catches up is bounded', () => {
  const { leader, transferDuring } = groupWithNewcomer();

  for (const times of [2, 3, 5, 9, 17, 20]) {
    transferDuring(times * usualBytes);
  }

  expect(leader.parts.log.bytes).toBeGreaterThan(15 * usualBytes);
  expect(leader.parts.log.bytes).toBeLessThan(17 * usualBytes);
});

test('the log that is kept for a lagging member leaves half of the disk space free', () => {
  const { leader, transferDuring } = groupWithNewcomer();

  leader.member.context.disk.freeBytes = () => 8 * usualBytes - leader.parts.log.bytes;

  for (const times of [2, 3, 5, 9]) {
    transferDuring(times * usualBytes);
  }

  expect(leader.parts.log.bytes).toBeGreaterThan(3 * usualBytes);
  expect(leader.parts.log.bytes).toBeLessThan(5 * usualBytes);
});
