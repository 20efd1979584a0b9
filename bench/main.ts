import { availableParallelism, cpus } from 'node:os';
import { Argument, Command } from 'commander';
import { seconds, wholeNumber } from '../cli/flags.ts';
import { exitOnInterruption } from '../cli/local/interrupt.ts';
import { TemporaryGroup } from '../cli/local/local-group.ts';
import { printJson, printLine, reportFailure } from '../cli/output.ts';
import { failover } from './failover.ts';
import type { Scenario, Settings } from './scenario.ts';
import { puts, reads } from './throughput.ts';

interface Flags {
  readonly repeats: number;
  readonly seconds: number;
  readonly warmUp: number;
  readonly json?: boolean;
}

const scenarios: readonly Scenario[] = [
  puts,
  reads,
  failover('kill', 'SIGKILL'),
  failover('freeze', 'SIGSTOP'),
  failover('stop', 'SIGTERM'),
];

async function measure(scenario: Scenario, repeats: number, settings: Settings): Promise<number[]> {
  const figures: number[] = [];

  while (figures.length < repeats) {
    const group = await TemporaryGroup.create('bench', 3);

    try {
      await group.start();
      figures.push(Math.round(await scenario.run(group, settings)));
    } finally {
      await group.destroy();
    }
  }

  return figures;
}

async function main(names: string[], flags: Flags): Promise<void> {
  const settings = { warmUpMs: flags.warmUp * 1000, measureMs: flags.seconds * 1000 };
  const chosen = scenarios.filter(({ name }) => names.length === 0 || names.includes(name));
  const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.version}`;

  if (!flags.json) {
    printLine(`Three sidecars and the client on ${machine}`);
  }

  for (const scenario of chosen) {
    const { name, description, unit } = scenario;
    const runs = await measure(scenario, flags.repeats, settings);
    const median = runs.toSorted((one, other) => one - other)[runs.length >> 1];

    if (flags.json) {
      await printJson({ name, description, unit: unit.trim(), median, runs, machine });
    } else {
      printLine(`${name}: ${median}${unit} (runs: ${runs.join(', ')}): ${description}`);
    }
  }
}

exitOnInterruption();

await new Command('npm run bench --')
  .description('Measure three real sidecars on this machine, and print the median of each figure')
  .addArgument(
    new Argument('[scenarios...]', 'all by default').choices(scenarios.map(({ name }) => name)),
  )
  .option('--repeats <count>', 'runs of each scenario', wholeNumber(1, 100), 3)
  .option('--seconds <seconds>', 'how long to measure throughput for', seconds, 10)
  .option('--warm-up <seconds>', 'load before measuring', seconds, 2)
  .option('--json', 'print JSON, one object a scenario')
  .action(main)
  .parseAsync()
  .catch(reportFailure);
