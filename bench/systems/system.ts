import { homedir } from 'node:os';
import { join } from 'node:path';
import type { WorkloadName } from '../../cli/commands/bench/names.ts';
import type { Program } from '../program.ts';

/** Where `bench/peers/install.sh` installs the systems that Quorate is compared with. */
export const peersFolder: string = join(
  process.env.XDG_CACHE_HOME || join(homedir(), '.cache'),
  'quorate',
  'bench',
);

/** `failover` is a light load of puts through a follower, to show when commits stop. */
export type DriverWorkload =
  WorkloadName | 'failover' | 'failover-through-leader' | 'hot-transfers' | 'spread-hot-transfers';

export interface Timing {
  readonly warmUpSeconds: number;
  readonly seconds: number;
}

export interface System {
  readonly name: string;
  /** How to install the system. Undefined if it is installed. */
  whyMissing(): string | undefined;
  version(): string;
  /** Starts new members, on an empty disk, and the drivers of one workload. */
  launch(workload: DriverWorkload, timing: Timing): Promise<Launch>;
}

export interface Launch {
  readonly drivers: readonly Program[];
  /** Empty where the members are inside the drivers. */
  readonly memberPids: readonly number[];
  signalLeader(signal: NodeJS.Signals): void;
  /** Ends the members, and removes their data. */
  destroy(): Promise<void>;
}

/** The measurements of one run. */
export interface RunSample {
  readonly perSecond: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
  readonly p999Ms: number;
  readonly longestGapMs: number;
  /**
   * CPU time an operation, of all members and clients together. NaN, like the memory, if a member
   * was killed.
   */
  readonly cpuMicrosecondsEach: number;
  /** The peak of any one member. */
  readonly anonymousBytes: number;
  readonly mappedBytes: number;
}
