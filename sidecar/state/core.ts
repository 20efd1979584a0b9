import type { Context } from '../base/context.ts';
import type { Counters } from '../base/counters.ts';
import type { Sandbox } from '../base/sandbox.ts';
import { Signal } from '../base/signal.ts';
import type { Configuration } from '../group/configuration.ts';
import { columnFamilies } from '../storage/mvcc/record.ts';
import type { Store } from '../storage/mvcc/store.ts';
import { CommandRegistry } from './command-registry.ts';
import type { ActionRegistry } from './coordination/action-registry.ts';
import { Coordination } from './coordination/coordination.ts';
import { History } from './history/history.ts';
import { isDeciding, leaseResetOf, loadHistoryMetadata } from './history/history-metadata.ts';
import { JournalWriter } from './history/journal-writer.ts';
import { generationName } from './history/lineage.ts';
import { LoggedClock } from './logged-clock.ts';
import { loadMetadata, type ReplicatedMetadata } from './metadata.ts';
import { noVote } from './outcome.ts';
import type { FeatureStore } from './store-reader.ts';
import { Certifier } from './transactions/certifier.ts';
import {
  decisionCommand,
  prepareCommand,
  transactionCommand,
  voteCommand,
  votingTransactionCommand,
} from './transactions/commands.ts';
import { Duplicates } from './transactions/duplicates.ts';
import { PreparedTable } from './transactions/prepared.ts';
import { TwoPhaseCommit } from './transactions/two-phase.ts';
import { Writer } from './writer.ts';

/**
 * The parts of the state machine that features build on. Each feature picks those that it needs.
 */
export interface StateCore {
  readonly store: FeatureStore;
  readonly writer: Writer;
  readonly commands: CommandRegistry;
  readonly metadata: ReplicatedMetadata;
  readonly clock: LoggedClock;
  readonly duplicates: Duplicates;
  readonly certifier: Certifier;
  readonly prepared: PreparedTable;
  readonly twoPhase: TwoPhaseCommit;
  readonly coordination: Coordination;
  readonly history: History;
  readonly journalWriter: JournalWriter;
  /**
   * `fork` is the last revision that the new epoch certainly shares with the old one. It is
   * undefined after a restore.
   */
  readonly epochBegan: Signal<[id: string, fork: number | undefined]>;
  readonly counters: Counters;
  readonly sandbox: Sandbox;
  /** The group's feature level, as of the entry that is being applied. */
  readonly featureLevel: () => number;
  /** Whether, as of that entry, some member is down or has yet to rejoin. */
  readonly lacksMembers: () => boolean;
}

/** Registers the features' commands and actions, and returns what their services may read. */
export type InstallFeatures<Features> = (core: StateCore) => Features;

/** Loads the core from a store. `view` and `configuration` are those of the entry being applied. */
export function loadCore(
  store: Store,
  { counters, sandbox }: Pick<Context, 'counters' | 'sandbox'>,
  view: () => number,
  configuration: () => Configuration | undefined,
): StateCore {
  const featureLevel = (): number => configuration()?.featureLevel ?? 0;
  const writer = new Writer(store);
  const commands = new CommandRegistry();
  const metadata = loadMetadata(store.table(columnFamilies.metadata));
  const clock = new LoggedClock(commands, store, metadata, view);
  const duplicates = new Duplicates(store, metadata, featureLevel);
  const { history, coordination } = loadHistory(store, writer, duplicates);
  const journalWriter = new JournalWriter(history);
  const shared = { store, writer, metadata, duplicates, coordination, counters };
  const certifier = new Certifier({ ...shared, recorder: journalWriter, featureLevel });
  const prepared = new PreparedTable(store.table(columnFamilies.prepared));
  const twoPhase = new TwoPhaseCommit({ store, metadata, certifier, prepared, counters });

  clock.listen(coordination);
  registerTransactions(commands, coordination.actions, certifier, twoPhase);

  return {
    ...shared,
    commands,
    clock,
    certifier,
    prepared,
    twoPhase,
    history,
    journalWriter,
    epochBegan: new Signal(),
    sandbox,
    featureLevel,
    lacksMembers: () =>
      (configuration()?.seats ?? []).some(({ active, awaitsVote }) => !active || awaitsVote),
  };
}

function loadHistory(
  store: Store,
  writer: Writer,
  duplicates: Duplicates,
): Pick<StateCore, 'history' | 'coordination'> {
  const metadata = loadHistoryMetadata(store.table(columnFamilies.metadata));
  const coordination = new Coordination(store, writer, {
    counts: metadata,
    isDeciding: () => isDeciding(metadata),
    areLeasesVoid: () => leaseResetOf(metadata)?.endedThrough !== undefined,
    generation: () => generationName(metadata.link?.target ?? []),
    commit: (rows) =>
      history.commitStep({ transactionRecord: undefined, isVerbatim: false, rows, messages: [] }),
  });
  const history: History = new History({ store, writer, metadata, duplicates, coordination });

  return { history, coordination };
}

function registerTransactions(
  commands: CommandRegistry,
  actions: ActionRegistry,
  certifier: Certifier,
  twoPhase: TwoPhaseCommit,
): void {
  commands.register(transactionCommand(actions), (transaction, context) => {
    twoPhase.keepSenderOrder(context);

    return certifier.transact(transaction, context);
  });

  commands.register(votingTransactionCommand(actions), ({ transaction }, context) => {
    twoPhase.keepSenderOrder(context);

    // A vote covers only the first command of its entry, so any later one aborts.
    return certifier.transact(transaction, context, context.index ? noVote : context.objection);
  });

  // Applying a vote does nothing: the replica read ahead for it when it applied the transaction.
  commands.register(voteCommand, () => undefined);

  commands.register(prepareCommand(actions), ({ transaction }, context) =>
    twoPhase.prepare(transaction, context),
  );

  commands.register(decisionCommand, ({ coordinator, through }, { index }) => {
    twoPhase.decide(coordinator, through, index);

    return undefined;
  });
}
