import type { Context } from '../base/context.ts';
import type { LogId } from '../base/log-id.ts';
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
import { Identity } from '../group/identity.ts';
import type { Report } from '../group/report.ts';
import type { InstallFeatures } from '../state/core.ts';
import type { Entry } from '../storage/log/entry.ts';
import type { Log } from '../storage/log/log.ts';
import { openLog } from '../storage/log/open-log.ts';
import { StoreFolder } from '../storage/lsm/store-folder.ts';
import { Checkpointer } from './checkpointer.ts';
import { Departure } from './departure.ts';
import { forceNewEpoch, prepareFiles } from './epochs/epoch-change.ts';
import { ReadIndex } from './reads/read-index.ts';
import { openMachine, Replica } from './replica.ts';
import { LeaderCertifier } from './replication/leader-certifier.ts';
import { TransactionSender } from './replication/transaction-sender.ts';
import { sendDecisions } from './replication/two-phase.ts';
import { sendVotes } from './replication/voter.ts';
import { auditState } from './state-audit.ts';
import { StateTransfer } from './state-transfer/state-transfer.ts';
import { Submitter } from './submitter.ts';

/**
 * The components of a shard. Outside `shard/`, only the simulator's checkers see them. Each file
 * inside picks the few that it needs.
 */
export interface ShardParts<Features = unknown> {
  readonly group: Group;
  readonly log: Log;
  readonly folder: StoreFolder;
  readonly commitment: Commitment;
  readonly repair: Repair;
  readonly ordering: Ordering;
  readonly handover: Handover;
  readonly configurationChanger: ConfigurationChanger;
  readonly admission: Admission;
  readonly install: InstallFeatures<Features>;
  readonly replica: Replica<Features>;
  readonly checkpointer: Checkpointer;
  readonly stateTransfer: StateTransfer;
  readonly submitter: Submitter;
  readonly readIndex: ReadIndex;
  readonly transactionSender: TransactionSender;
  readonly leaderCertifier: LeaderCertifier;
  readonly departure: Departure;
  /** Neither the log nor the store is under repair. */
  isWhole(): boolean;
}

/** Recovers a member from its disk, and connects its consensus to its state machine. */
export function startParts<Features>(
  context: Context,
  install: InstallFeatures<Features>,
): ShardParts<Features> {
  const identity = new Identity(context);

  prepareFiles(context, identity);

  const folder = new StoreFolder(context);
  const machine = openMachine(context, folder, install);
  const log = openLog(context, identity, machine.applied);
  const departure = new Departure();

  forceNewEpoch(context, identity, log, machine);

  const isWhole = (): boolean => identity.record.doubt === undefined && replica.isWhole;

  const isReluctant = (): boolean =>
    departure.isDraining ||
    log.flushAgeMs > context.tuning.diskStallMs ||
    checkpointer.isDiskFull ||
    replica.halt !== undefined;

  const report = (): Report => {
    const { leadership, membership } = group;
    const { applied, core } = replica.machine;

    return {
      view: leadership.view,
      leader: leadership.liveLeader,
      tail: log.tail,
      acknowledged: commitment.ownAcknowledged,
      committed: commitment.committed,
      applied: applied.position,
      snapshotsInARow: stateTransfer.snapshotsInARow,
      admittedAt: membership.isAdmitted ? membership.committed?.position : undefined,
      isWhole: isWhole(),
      isReluctant: isReluctant(),
      isDiskFull: checkpointer.isDiskFull,
      isStalled: watchdog.isStalled,
      isHalted: replica.halt !== undefined,
      digest: core.metadata.digest,
    };
  };

  const lastConfiguration = log.lastConfiguration ?? machine.configuration;
  const storedGroup = {
    exist: identity.record.promisedView > 0,
    groupId: lastConfiguration?.groupId,
    epochId: lastConfiguration?.epoch.id,
  };
  const group = createGroup(context, identity, storedGroup, {
    tail: () => log.tail,
    lastConfiguration: () => log.lastConfiguration,
    isWhole,
    isReluctant,
    report,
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
  const replica = new Replica(context, { ...lower, folder, install }, machine);
  const checkpointer = new Checkpointer(context, group, log, replica);
  const checkpoint = (): LogId => replica.machine.store.checkpointLogId;
  const repair = new Repair(context, { ...lower, checkpoint });
  const leading = { ...lower, ordering, protocolSwitcher };
  const handover = new Handover(context, { ...leading, isReluctant });

  new LeaderPlacement(context, { ...lower, handover });

  const configurationChanger = new ConfigurationChanger(context, { ...leading, handover });
  const admission = new Admission(context, group, configurationChanger);
  const stateTransfer = new StateTransfer(context, {
    ...lower,
    catchUp,
    folder,
    replica,
    checkpointer,
  });
  const submitter = new Submitter(context, group, ordering, replica);
  const readIndex = new ReadIndex(context, group, log, replica);
  const sending = { group, replica, submitter };
  const transactionSender = new TransactionSender(context, sending);
  const leaderCertifier = new LeaderCertifier(context, sending);

  ordering.certify = (position, entry): Entry => leaderCertifier.certify(position, entry);
  departure.began.listen(() => transactionSender.writeBackOff.releaseAll());
  sendDecisions(context, sending);
  sendVotes(context, sending);
  auditState(group, replica);

  // A member that repairs its log needs the sequencer protocol: only under it does the leader hold
  // every entry that any member has acknowledged.
  repair.inquired.listen((id) =>
    protocolSwitcher.requireSequencer(`${group.membership.nameOf(id)} was repairing its log`),
  );

  return {
    ...sending,
    log,
    folder,
    commitment,
    repair,
    ordering,
    handover,
    configurationChanger,
    admission,
    install,
    checkpointer,
    stateTransfer,
    readIndex,
    transactionSender,
    leaderCertifier,
    departure,
    isWhole,
  };
}
