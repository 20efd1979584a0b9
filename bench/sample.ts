import { rateOf } from '../cli/commands/bench/latency-histogram.ts';
import { checkDigests } from '../cli/commands/bench/messages.ts';
import type { Comparison } from './comparisons.ts';
import type { Program } from './program.ts';
import type { Launch, RunSample, System, Timing } from './systems/system.ts';
import { UsageMeter } from './usage.ts';

/** Long enough to include a second election, if the first fails. */
const maxFailoverSeconds = 4;

/** Runs a workload once on a new group. Throws if the data is wrong afterwards. */
export async function takeSample(
  comparison: Comparison,
  system: System,
  timing: Timing,
): Promise<RunSample> {
  const { workload, signal } = comparison;
  const seconds = signal ? Math.min(timing.seconds, maxFailoverSeconds) : timing.seconds;
  const launch = await system.launch(workload, { ...timing, seconds });

  try {
    return await observe(launch, signal);
  } finally {
    await Promise.all(launch.drivers.map((driver) => driver.kill()));
    await launch.destroy();
  }
}

async function observe(launch: Launch, signal: NodeJS.Signals | undefined): Promise<RunSample> {
  const { drivers, memberPids } = launch;
  const driverPids = drivers.map(({ pid }) => pid);
  const [first] = drivers as [Program];
  // Any driver that fails would leave the others waiting.
  const checked = Promise.all(drivers.map((driver) => driver.event('checked')));
  const failed = checked.then(() => new Promise<never>(() => {}));

  await Promise.race([first.event('measuring'), failed]);

  const members = new UsageMeter(memberPids.length > 0 ? memberPids : driverPids);
  const clients = new UsageMeter(memberPids.length > 0 ? driverPids : []);

  if (signal !== undefined) {
    launch.signalLeader(signal);
  }

  const figures = await Promise.race([first.event('measured'), failed]);
  const { cpuSeconds, ...memory } = members.stop();
  const allCpuSeconds = cpuSeconds + clients.stop().cpuSeconds;
  const { operations, seconds: _, ...times } = figures;

  checkDigests((await checked).map(({ digest }) => digest));

  return {
    perSecond: rateOf(figures),
    ...times,
    cpuMicrosecondsEach: (allCpuSeconds * 1e6) / operations,
    ...memory,
  };
}
