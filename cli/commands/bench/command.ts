import { Argument, type Command } from 'commander';
import { endpointOption } from '../../input/client-command.ts';
import { seconds } from '../../input/numbers.ts';
import { type WorkloadName, workloadNames } from './names.ts';
import type { BenchFlags } from './run.ts';

export function registerBenchCommand(program: Command): void {
  program
    .command('bench')
    .description('Put a running group under full load, and measure it')
    .addArgument(new Argument('[workloads...]', 'all by default').choices(workloadNames))
    .addOption(endpointOption())
    .option('--seconds <seconds>', 'how long to measure each for', seconds, 10)
    .option('--warm-up <seconds>', 'load before measuring', seconds, 3)
    .option('--json', 'print JSON, one object a workload')
    .action(async (names: WorkloadName[], flags: BenchFlags) => {
      const { runBench } = await import('./run.ts');

      await runBench(names.length > 0 ? names : workloadNames, flags);
    });
}
