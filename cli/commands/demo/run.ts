import { setTimeout as sleep } from 'node:timers/promises';
import { connect, type Database } from '../../../client/index.ts';
import { type Audit, audit } from '../../../examples/bank/audit.ts';
import { openAccounts, randomTransfer, transfer } from '../../../examples/bank/bank.ts';
import { exitOnInterruption } from '../../input/interrupt.ts';
import { type LocalGroup, TemporaryGroup } from '../../local/local-group.ts';
import type { SidecarProcess } from '../../local/sidecar-process.ts';
import { formatCount, printJson, printLine } from '../../output/print.ts';
import { Load } from '../bench/load.ts';
import { Timeline } from './timeline.ts';

export interface DemoFlags {
  readonly seconds: number;
  readonly json?: boolean;
}

const accounts = 1000;
const workersPerMember = 16;
const progressMs = 1000;

export async function runDemo(flags: DemoFlags): Promise<void> {
  const say = flags.json ? () => {} : printLine;

  exitOnInterruption();

  const group = await TemporaryGroup.create('demo', 3);
  const demo = new Demo(group, say);

  try {
    const run = await demo.moveMoney((flags.seconds * 1000) / 3);
    const audits = await demo.auditReplicas();
    const passed = audits.every(({ problems }) => problems.length === 0);

    if (flags.json) {
      await printJson({ ...run, replicas: audits, passed });
    }

    say('');
    say(
      `Throughput: ${formatCount(run.transfersPerSecond)} transfers/s, ${formatCount(run.transfers)} in all`,
    );
    say(`Pause when the leader was killed: ${run.pauseMs} ms`);

    if (!passed) {
      throw new Error('The check FAILED: the replicas do not hold what was acknowledged');
    }

    say('Check passed: every acknowledged transfer is on every replica, and no money was lost.');
  } finally {
    await group.destroy();
  }
}

interface TransferFigures {
  readonly transfers: number;
  readonly transfersPerSecond: number;
  readonly pauseMs: number;
}

class Demo {
  readonly #group: LocalGroup;
  readonly #say: (line: string) => void;
  /** One for each member, in the same order, as if each were the app in that member's pod. */
  readonly #clients: Database[] = [];
  readonly #acknowledged: string[] = [];

  constructor(group: LocalGroup, say: (line: string) => void) {
    this.#group = group;
    this.#say = say;
  }

  /** In three phases: with all members, without the first leader, and with it back. */
  async moveMoney(phaseMs: number): Promise<TransferFigures> {
    await this.#start();

    const workers = workersPerMember * this.#clients.length;
    const timeline = new Timeline();
    const load = new Load(workers, (worker) => this.#transferOnce(worker), timeline);
    const progress = this.#showProgress(timeline);

    try {
      await load.during(sleep(phaseMs));

      const victim = await this.#leader();
      const killedAt = performance.now();

      this.#say(`Killing the leader, ${victim.name} (pid ${victim.pid}), with SIGKILL`);
      await victim.kill();
      await load.during(sleep(phaseMs));
      this.#say(`${(await this.#leader()).name} leads now. Restarting ${victim.name}`);
      await load.during(this.#restart(victim));

      const pauseMs = Math.round(timeline.longestGapMs(killedAt, performance.now()));

      this.#say(`${victim.name} has caught up and takes transfers again`);
      await load.during(sleep(phaseMs));
      await load.stop();

      return {
        transfers: timeline.count,
        transfersPerSecond: Math.round(timeline.rateSince()),
        pauseMs,
      };
    } finally {
      clearInterval(progress);
    }
  }

  /** Reads each member's own copy, through a client that knows no other member. */
  async auditReplicas(): Promise<(Audit & { name: string })[]> {
    const { snapshot } = await this.#client(0).getItems([]);
    const audits = [];

    this.#say('');

    for (const { name, endpoint } of this.#group.members) {
      const db = await connect({ endpoints: [endpoint] });
      const result = await audit(db, { accounts, acknowledged: this.#acknowledged, snapshot });
      const holdings = `${formatCount(result.transfers)} transfers, ${formatCount(result.money)} in the bank`;

      this.#say(`${name}: ${holdings}: ${result.problems.join('; ') || 'correct'}`);
      audits.push({ name, ...result });
    }

    return audits;
  }

  async #start(): Promise<void> {
    this.#say(`Starting three sidecars in ${this.#group.directory}`);
    await this.#group.start();

    for (const member of this.#group.members) {
      this.#say(`  ${member.name}  pid ${member.pid}  ${member.endpoint}`);
      this.#clients.push(await connect({ endpoints: this.#group.endpointsFrom(member) }));
    }

    await openAccounts(this.#client(0), accounts);
    this.#say(`Moving money between ${formatCount(accounts)} accounts, through all three`);
  }

  async #transferOnce(worker: number): Promise<void> {
    // A transfer that is turned down for want of funds does not count.
    while (true) {
      const order = randomTransfer(accounts);

      if (await transfer(this.#client(worker), order)) {
        this.#acknowledged.push(order.id);

        return;
      }
    }
  }

  async #restart(member: SidecarProcess): Promise<void> {
    member.start();
    await member.waitUntilReady();

    // The member's old client has failed over to another member, and would stay there.
    const db = await connect({ endpoints: this.#group.endpointsFrom(member) });

    this.#clients[this.#group.members.indexOf(member)] = db;
  }

  async #leader(): Promise<SidecarProcess> {
    // A strong read first, which waits for any election in progress.
    await this.#client(0).getItems([]);

    return this.#group.member((await this.#client(0).status()).leader);
  }

  #client(index: number): Database {
    return this.#clients[index % this.#clients.length] as Database;
  }

  #showProgress(timeline: Timeline): NodeJS.Timeout {
    const startedAt = performance.now();

    return setInterval(() => {
      const now = performance.now();
      const elapsed = ((now - startedAt) / 1000).toFixed(0).padStart(3);
      const rate = formatCount(timeline.rateSince(now - progressMs)).padStart(6);

      this.#say(`${elapsed} s ${formatCount(timeline.count).padStart(9)} transfers ${rate}/s`);
    }, progressMs);
  }
}
