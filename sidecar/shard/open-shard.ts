import type { Context } from '../base/context.ts';
import { Signal } from '../base/signal.ts';
import { Admission } from '../consensus/admission.ts';
import { CatchUp } from '../consensus/catch-up.ts';
import { Commitment } from '../consensus/commitment.ts';
import { ConfigurationChanger } from '../consensus/configuration-changer.ts';
import { Fetcher } from '../consensus/fetcher.ts';
import { createGroup, type Group } from '../consensus/group.ts';
import { Handover } from '../consensus/handover.ts';
import { LeaderPlacement } from '../consensus/leader-placement.ts';
import { Ordering } from '../consensus/ordering/ordering.ts';
import { ProtocolSwitcher } from '../consensus/ordering/protocol-switcher.ts';
import { Watchdog } from '../consensus/ordering/watchdog.ts';
import { Repair } from '../consensus/repair.ts';
import { Profiles } from '../features/procedures/profiles.ts';
import { Identity } from '../group/identity.ts';
import type { Report } from '../group/report.ts';
import type { Entry } from '../storage/log/entry.ts';
import type { Log } from '../storage/log/log.ts';
import { openLog } from '../storage/log/open-log.ts';
import { StoreFolder } from '../storage/lsm/store-folder.ts';
import { Checkpointer } from './checkpointer.ts';
import { prepareFiles, refound } from './epochs/epoch-change.ts';
import { ReadIndex } from './reads/read-index.ts';
import { openMachine, Replica } from './replica.ts';
import { LeaderCertifier } from './replication/leader-certifier.ts';
import { TransactionSender } from './replication/transaction-sender.ts';
import { coordinate } from './replication/two-phase.ts';
import { vote } from './replication/voter.ts';
import { auditState } from './state-audit.ts';
import { StateTransfer } from './state-transfer/state-transfer.ts';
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
  readonly leaderPlacement: LeaderPlacement;
  readonly configurationChanger: ConfigurationChanger;
  readonly admission: Admission;
  readonly replica: Replica;
  readonly checkpointer: Checkpointer;
  readonly stateTransfer: StateTransfer;
  readonly submitter: Submitter;
  readonly readIndex: ReadIndex;
  readonly transactionSender: TransactionSender;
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

    const lastConfiguration = log.lastConfiguration ?? machine.roster;
    const leftovers = {
      exist: identity.record.promisedView > 0,
      groupId: lastConfiguration?.groupId,
      epochId: lastConfiguration?.epoch.id,
    };
    const group = createGroup(context, identity, leftovers, {
      tail: () => log.tail,
      lastConfiguration: () => log.lastConfiguration,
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
    const protocolSwitcher = new ProtocolSwitcher(context, {
      ...lower,
      ordering,
      watchdog,
      isReluctant,
    });
    const replica = new Replica(context, { ...lower, folder }, machine);
    const checkpointer = new Checkpointer(context, group, log, replica);

    this.context = context;
    this.group = group;
    this.log = log;
    this.folder = folder;
    this.commitment = commitment;
    this.ordering = ordering;
    this.watchdog = watchdog;
    this.replica = replica;
    this.checkpointer = checkpointer;
    this.repair = new Repair(context, {
      ...lower,
      checkpoint: () => replica.machine.store.checkpointLogId,
    });
    this.handover = new Handover(context, { ...lower, ordering, protocolSwitcher, isReluctant });
    this.leaderPlacement = new LeaderPlacement(context, { ...lower, handover: this.handover });
    this.configurationChanger = new ConfigurationChanger(context, {
      ...lower,
      ordering,
      protocolSwitcher,
      handover: this.handover,
    });
    this.admission = new Admission(context, group, this.configurationChanger);
    this.stateTransfer = new StateTransfer(context, {
      ...lower,
      catchUp,
      folder,
      replica,
      checkpointer,
    });
    this.submitter = new Submitter(context, group, ordering, replica);
    this.readIndex = new ReadIndex(context, group, log, replica);
    this.transactionSender = new TransactionSender(context, this);
    this.profiles = new Profiles(context.counters);

    const leaderCertifier = new LeaderCertifier(context, this);

    ordering.screen = (position, entry): Entry => leaderCertifier.screen(position, entry);
    replica.delivered.listen((_, { samples }) => {
      for (const sample of samples) {
        this.profiles.observe(sample);
      }
    });
    this.departing.listen(() => this.transactionSender.writeBackOff.releaseAll());
    coordinate(context, this);
    vote(context, this);
    auditState(group, replica);
    // Only a sequencer can vouch that no member has acknowledged more than it holds.
    this.repair.inquired.listen((id) =>
      protocolSwitcher.requireSequencer(`${group.membership.nameOf(id)} was repairing its log`),
    );
  }

  /** Neither the log nor the store is under repair. */
  get isWhole(): boolean {
    return this.group.identity.record.doubt === undefined && this.replica.isWhole;
  }

  private get isReluctant(): boolean {
    const isStalled = this.log.flushAgeMs > this.context.tuning.diskStallMs;

    return this.isDraining || isStalled || this.checkpointer.isDiskFull;
  }

  private report(): Report {
    const { leadership, membership } = this.group;
    const { applied, metadata } = this.replica.machine;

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
      isDiskFull: this.checkpointer.isDiskFull,
      isStalled: this.watchdog.isStalled,
      digest: metadata.digest,
    };
  }
}
