import type { Coordination } from '../coordination/coordination.ts';
import type { StoreReader } from '../store-reader.ts';
import type { DeliveredMessages } from './delivered-messages.ts';
import type { History } from './history.ts';
import type { HistoryMetadata } from './history-metadata.ts';
import type { Journal } from './journal.ts';
import type { MergeOutcomes } from './merge-outcomes.ts';
import type { MergedState } from './merged-state.ts';
import type { MergeOutbox } from './outbox.ts';
import type { UsedKeys } from './used-keys.ts';

/** A read-only interface to `History`. Any read may throw `StoreDamage`. */
export interface HistoryReader
  extends Pick<
    History,
    | 'site'
    | 'featureLevel'
    | 'isDeciding'
    | 'isSettling'
    | 'isGivingUp'
    | 'rowsAfter'
    | 'replayUnder'
  > {
  readonly store: StoreReader;
  readonly metadata: Readonly<HistoryMetadata>;
  readonly journal: Pick<
    Journal,
    | 'isOn'
    | 'start'
    | 'covers'
    | 'recordsAfter'
    | 'transactionRecordsBetween'
    | 'divergedRecordsBetween'
  >;
  readonly mergedState: Pick<MergedState, 'latest' | 'latestIn'>;
  readonly mergeOutcomes: Pick<MergeOutcomes, 'has' | 'lossOf'>;
  readonly outbox: Pick<MergeOutbox, 'head' | 'has' | 'after'>;
  readonly usedKeys: Pick<UsedKeys, 'timeOf' | 'useOf' | 'unrecordedAt' | 'lastUnrecorded'>;
  readonly delivered: Pick<DeliveredMessages, 'lastUnrecordedOn'>;
  readonly coordination: Pick<
    Coordination,
    'featureLevel' | 'isValidRow' | 'tasksAfter' | 'hasTask'
  >;
}
