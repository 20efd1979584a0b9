import { readLeaseAction } from '../features/leases/rpc.ts';
import { readLockAction } from '../features/locks/rpc.ts';
import { readQueueAction } from '../features/queues/rpc.ts';
import type { ActionReader } from '../rpc/requests.ts';

/** Turns an action of the gRPC API into the request of whichever feature it belongs to. */
export const readAction: ActionReader = (kind) =>
  readLeaseAction(kind) ?? readLockAction(kind) ?? readQueueAction(kind);
