import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, release, totalmem, type } from 'node:os';
import { join } from 'node:path';
import { Argument, Command } from 'commander';
import { exitOnInterruption } from '../cli/input/interrupt.ts';
import { positiveNumber, seconds, wholeNumber } from '../cli/input/numbers.ts';
import { printLine, reportFailure } from '../cli/output/print.ts';
import { sweep } from './advisor/sweep.ts';
import { advisorTrial } from './advisor/trial.ts';
import { drawChart } from './chart.ts';
import { type Comparison, comparisons, extras } from './comparisons.ts';
import { catchUp } from './growth/catch-up.ts';
import { deletes } from './growth/deletes.ts';
import { disk } from './growth/disk.ts';
import { idle } from './growth/idle.ts';
import { keys } from './growth/keys.ts';
import { soak } from './growth/soak.ts';
import type { StudyRow } from './growth/study.ts';
import { watches } from './growth/watches.ts';
import { cappedLinks, longLinks } from './ordering/protocols.ts';
import { switches } from './ordering/switches.ts';
import { readSets, speculation } from './replication/studies.ts';
import { type ComparisonResult, runComparison } from './results.ts';
import { standby } from './sites/standby.ts';
import { printResult, printRows } from './table.ts';

interface Flags {
  readonly repeats: number;
  readonly seconds: number;
  readonly warmUp: number;
  readonly scale: number;
  readonly out: string;
}

const allComparisons = [...comparisons, ...extras];
const studies = [
  idle,
  keys,
  catchUp,
  soak,
  watches,
  deletes,
  disk,
  cappedLinks,
  longLinks,
  switches,
  readSets,
  speculation,
  standby,
  sweep('replication'),
  sweep('ordering'),
  advisorTrial('replication'),
  advisorTrial('ordering'),
];

const machine =
  `${availableParallelism()} cores of ${cpus()[0]?.model}, ` +
  `${Math.round(totalmem() / 2 ** 30)} GiB, ${type()} ${release()}`;

/** Says which systems will run, and how to get the others. */
function printSystems(chosen: readonly Comparison[]): Record<string, string> {
  const versions: Record<string, string> = {};

  printLine(machine);

  for (const system of new Set(chosen.flatMap(({ systems }) => systems))) {
    const whyMissing = system.whyMissing();

    if (whyMissing === undefined) {
      versions[system.name] = system.version();
      printLine(`${system.name}: ${versions[system.name]}`);
    } else {
      printLine(`${system.name} is not installed, and is skipped. To get it, ${whyMissing}`);
    }
  }

  return versions;
}

async function main(names: string[], flags: Flags): Promise<void> {
  const { repeats, scale, out } = flags;
  const timing = { warmUpSeconds: flags.warmUp, seconds: flags.seconds };
  const chosen =
    names.length === 0 ? comparisons : allComparisons.filter(({ name }) => names.includes(name));
  const results: ComparisonResult[] = [];
  const growth: Record<string, StudyRow[]> = {};

  mkdirSync(out, { recursive: true });

  const versions = printSystems(chosen);

  for (const comparison of chosen) {
    const result = await runComparison(comparison, repeats, timing);

    results.push(result);
    printResult(result);
  }

  for (const study of studies.filter(({ name }) => names.includes(name))) {
    const rows = await study.run({ ...timing, scale, repeats, out });

    growth[study.name] = rows;
    printRows(scale === 1 ? study.description : `${study.description}, scaled by ${scale}`, rows);
  }

  const report = { machine, versions, repeats, ...timing, scale, results, growth };
  const caption = `Medians of ${repeats} runs, with their range. ${machine}.`;

  writeFileSync(join(out, 'results.json'), `${JSON.stringify(report, null, 2)}\n`);
  writeFileSync(join(out, 'chart.svg'), drawChart(results, caption));
  printLine('');
  printLine(`Wrote results.json and chart.svg in ${out}`);
}

exitOnInterruption();

await new Command('npm run bench --')
  .description('Measure Quorate beside etcd and JGroups, on this machine')
  .addArgument(
    new Argument('[names...]', 'the comparisons by default').choices(
      [...allComparisons, ...studies].map(({ name }) => name),
    ),
  )
  .option('--repeats <count>', 'runs of each system', wholeNumber(1, 100), 3)
  .option('--seconds <seconds>', 'how long to measure for', seconds, 10)
  .option('--warm-up <seconds>', 'load before measuring', seconds, 10)
  .option('--scale <factor>', 'multiplies the data and the waits of a study', positiveNumber, 1)
  .option('--out <folder>', 'where to write the JSON and the chart', 'bench-results')
  .action(main)
  .parseAsync()
  .catch((error) => {
    reportFailure(error);
    // Other apps of the run that failed would wait for their members for ever.
    process.exit();
  });
