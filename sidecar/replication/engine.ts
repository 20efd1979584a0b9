import type { Context } from '../base/context.ts';
import { Signal } from '../base/signal.ts';
import { createGroup, type Group } from '../group/group.ts';
import { Identity } from '../group/identity.ts';
import type { Report } from '../group/report.ts';
import { CatchUp } from '../log/catch-up.ts';
import { Commitment } from '../log/commitment.ts';
import type { Entry } from '../log/entry.ts';
import { Fetcher } from '../log/fetcher.ts';
import type { Log } from '../log/log.ts';
import { openLog } from '../log/open-log.ts';
import { Repair } from '../log/repair.ts';
import { Admission } from '../order/admission.ts';
import { Conductor } from '../order/conductor.ts';
import { Handover } from '../order/handover.ts';
import { Ordering } from '../order/ordering.ts';
import { Placer } from '../order/placer.ts';
import { Steward } from '../order/steward.ts';
import { Watchdog } from '../order/watchdog.ts';
import { StoreFolder } from '../store/backing/store-folder.ts';
import { auditState } from './audit.ts';
import { prepareFiles, refound } from './epochs.ts';
import { Housekeeper } from './housekeeper.ts';
import { Profiles } from './procedures/profiles.ts';
import { coordinate } from './protocols/coordinator.ts';
import { Screener } from './protocols/screener.ts';
import { Shipper } from './protocols/shipper.ts';
import { vote } from './protocols/voter.ts';
import { openMachine, Replica } from './replica.ts';
import { StateTransfer } from './state-transfer.ts';
import { StrongReads } from './strong-reads.ts';
import { Submitter } from './submitter.ts';

/** Recovers a member from its disk, and puts together all that lies below the services. */
export class Engine {
  readonly group: Group;
  readonly log: Log;
  readonly folder: StoreFolder;
  readonly commitment: Commitment;
  readonly repair: Repair;
  readonly ordering: Ordering;
  readonly handover: Handover;
  readonly placer: Placer;
  readonly steward: Steward;
  readonly admission: Admission;
  readonly replica: Replica;
  readonly housekeeper: Housekeeper;
  readonly stateTransfer: StateTransfer;
  readonly submitter: Submitter;
  readonly strongReads: StrongReads;
  readonly shipper: Shipper;
  readonly profiles: Profiles;
  /** This member is stopping or has been removed. Whatever waits for its own reasons must stop. */
  readonly departing: Signal = new Signal();
  isDraining = false;

  private readonly context: Context;
  private readonly watchdog: Watchdog;

  constructor(context: Context) {
    const identity = new Identity(context);

    prepareFiles(context, identity);

    const folder = new StoreFolder(context);
    const machine = openMachine(context, folder);
    const log = openLog(context, identity, machine.applied);
    const isReluctant = (): boolean => this.isReluctant;

    refound(context, identity, log, machine);

    const lastRoster = log.lastRoster ?? machine.roster;
    const leftovers = {
      exist: identity.record.promisedView > 0,
      groupId: lastRoster?.groupId,
      epochId: lastRoster?.epoch.id,
    };
    const group = createGroup(context, identity, leftovers, {
      tail: () => log.tail,
      lastRoster: () => log.lastRoster,
      isWhole: () => this.isWhole,
      isReluctant,
      report: () => this.report(),
    });

    const commitment = new Commitment(context, group, log, machine.applied);
    const fetcher = new Fetcher(context, group, log, commitment);
    const lower = { group, log, commitment, fetcher };
    const catchUp = new CatchUp(context, lower);
    const ordering = new Ordering(context, { ...lower, catchUp });
    const watchdog = new Watchdog(context, { ...lower, ordering });
    const conductor = new Conductor(context, { ...lower, ordering, watchdog, isReluctant });
    const replica = new Replica(context, { ...lower, folder }, machine);
    const housekeeper = new Housekeeper(context, group, log, replica);

    this.context = context;
    this.group = group;
    this.log = log;
    this.folder = folder;
    this.commitment = commitment;
    this.ordering = ordering;
    this.watchdog = watchdog;
    this.replica = replica;
    this.housekeeper = housekeeper;
    this.repair = new Repair(context, {
      ...lower,
      checkpoint: () => replica.machine.store.checkpointMark,
    });
    this.handover = new Handover(context, { ...lower, ordering, conductor, isReluctant });
    this.placer = new Placer(context, { ...lower, handover: this.handover });
    this.steward = new Steward(context, { ...lower, ordering, conductor, handover: this.handover });
    this.admission = new Admission(context, group, this.steward);
    this.stateTransfer = new StateTransfer(context, {
      ...lower,
      catchUp,
      folder,
      replica,
      housekeeper,
    });
    this.submitter = new Submitter(context, group, ordering, replica);
    this.strongReads = new StrongReads(context, group, log, replica);
    this.shipper = new Shipper(context, this);
    this.profiles = new Profiles(context.counters);

    const screener = new Screener(context, this);

    ordering.screen = (position, entry): Entry => screener.screen(position, entry);
    replica.delivered.listen((_, { samples }) => {
      for (const sample of samples) {
        this.profiles.observe(sample);
      }
    });
    this.departing.listen(() => this.shipper.courtesy.releaseAll());
    coordinate(context, this);
    vote(context, this);
    auditState(group, replica);
    // Only a sequencer can vouch that no member has acknowledged more than it holds.
    this.repair.inquired.listen((id) =>
      conductor.requireSequencer(`${group.membership.nameOf(id)} was repairing its log`),
    );
  }

  /** Neither the log nor the store is under repair. */
  get isWhole(): boolean {
    return this.group.identity.record.doubt === undefined && this.replica.isWhole;
  }

  private get isReluctant(): boolean {
    const isStalled = this.log.flushAgeMs > this.context.tuning.diskStallMs;

    return this.isDraining || isStalled || this.housekeeper.isDiskFull;
  }

  private report(): Report {
    const { leadership, membership } = this.group;
    const { applied, ledger } = this.replica.machine;

    return {
      view: leadership.view,
      leader: leadership.liveLeader,
      tail: this.log.tail,
      acknowledged: this.commitment.ownAcknowledged,
      committed: this.commitment.committed,
      applied: applied.position,
      snapshotsInARow: this.stateTransfer.snapshotsInARow,
      admittedAt: membership.isAdmitted ? membership.committed?.position : undefined,
      isWhole: this.isWhole,
      isReluctant: this.isReluctant,
      isDiskFull: this.housekeeper.isDiskFull,
      isStalled: this.watchdog.isStalled,
      digest: ledger.digest,
    };
  }
}
