import { readLeaseAction } from '../features/leases/rpc.ts';
import { readLockAction } from '../features/locks/rpc.ts';
import { readQueueAction } from '../features/queues/rpc.ts';
import type { ActionReader } from '../rpc/requests.ts';

/** Converts a transaction's gRPC action into the request of the feature that defines it. */
export const readAction: ActionReader = (kind) =>
  readLeaseAction(kind) ?? readLockAction(kind) ?? readQueueAction(kind);
