export { type Admin, orderings, replications } from './admin/admin.ts';
export type { MemberStatus, Placement, Procedure, Status, Workload } from './admin/status-types.ts';
export { type ErrorCode, QuorateError } from './base/error.ts';
export type { Collection } from './collection/collection.ts';
export type { Documents } from './collection/documents.ts';
export type { Definition, Index, Query } from './collection/layout.ts';
export type { KeyValue } from './collection/ordered-key.ts';
export { connect } from './connect.ts';
export type { Queue } from './coordination/queue.ts';
export type {
  CloseOptions,
  Holder,
  LeadOptions,
  Lease,
  LeaseOptions,
  Lock,
  LockOptions,
  QueueCounts,
  Running,
  StoredTask,
  Task,
  Term,
  WorkOptions,
} from './coordination/types.ts';
export type { Database } from './database.ts';
export type { Checkpoint, Following, FollowOptions, StateMachine } from './feeds/checkpoints.ts';
export type { Feed } from './feeds/feed.ts';
export type { Absence, AskOptions, Question, Reply, Responder, Server } from './group-calls.ts';
export type {
  BackupOptions,
  BackupPiece,
  Conflict,
  Diverged,
  MergePolicy,
  MergeRule,
  MergeSettings,
  Outcome,
  PeerSiteStatus,
  Restored,
  RestoreOptions,
  Settlement,
  SiteMode,
  SiteSettings,
  SiteStatus,
  Tentative,
  TentativeOptions,
  Written,
} from './merge-types.ts';
export { unknownLagMs } from './merge-types.ts';
export type { Transaction } from './transaction/transaction.ts';
export type {
  Added,
  Bounds,
  ByteSource,
  Bytes,
  CallOptions,
  Change,
  Commit,
  Condition,
  ConnectOptions,
  Entry,
  Expiry,
  Item,
  Items,
  Message,
  Notice,
  Ordering,
  ProcedureCallOptions,
  ProcedureTransaction,
  Range,
  ReadOptions,
  Replication,
  Role,
  Scan,
  SubscribeOptions,
  TaskOptions,
  TlsOptions,
  TransactionOptions,
  View,
  ViewMember,
  WatchOptions,
  Write,
  WriteOptions,
} from './types.ts';
