export { type Admin, orderings, replications } from './admin.ts';
export { connect } from './connect.ts';
export type { Database } from './database.ts';
export { type ErrorCode, QuorateError } from './error.ts';
export type { Feed } from './feed.ts';
export type { Transaction } from './transaction/transaction.ts';
export type {
  Added,
  Bounds,
  Bytes,
  CallOptions,
  Change,
  Commit,
  Condition,
  ConnectOptions,
  Entry,
  Item,
  Items,
  MemberStatus,
  Message,
  Notice,
  Ordering,
  Placement,
  Procedure,
  ProcedureCallOptions,
  ProcedureTransaction,
  Range,
  ReadOptions,
  Replication,
  Role,
  Scan,
  Status,
  SubscribeOptions,
  TlsOptions,
  TransactionOptions,
  View,
  ViewMember,
  WatchOptions,
  Workload,
  Write,
  WriteOptions,
} from './types.ts';
