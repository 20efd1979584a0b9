import type { Key } from '../../base/key.ts';
import type { LogId } from '../../base/log-id.ts';

/** The entries that this member has appended and not yet applied. Any of them may yet be replaced. */
export interface PendingEntries {
  readonly appliedPosition: number;
  /** The last position to look at. A member that is far behind has nothing early to offer. */
  readonly horizon: number;
  contains(logId: LogId): boolean;
  /** This and `messagesAt` take a position after the applied one, and up to the horizon. */
  logIdAt(position: number): LogId;
  messagesAt(position: number, topic: Key): readonly Buffer[];
  /** Calls `listener` when entries are appended or applied. Returns the function that stops that. */
  onChange(listener: () => void): () => void;
}
