import type { Key } from '../../base/key.ts';
import type { LogId } from '../../base/log-id.ts';

/** The entries that this member has appended and not yet applied. A new leader may replace them. */
export interface PendingEntries {
  readonly appliedPosition: number;
  /**
   * The last position that may be read. It is the applied position on a member that is far behind,
   * where optimistic delivery would gain nothing.
   */
  readonly horizon: number;
  contains(logId: LogId): boolean;
  /** This and `messagesAt` take a position after `appliedPosition` and at most `horizon`. */
  logIdAt(position: number): LogId;
  messagesAt(position: number, topic: Key): readonly Buffer[];
  /** Calls `listener` when entries are appended or applied. Returns a function to unsubscribe. */
  onChange(listener: () => void): () => void;
}
