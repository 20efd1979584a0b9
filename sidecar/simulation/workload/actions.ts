import type { LeaseActionRequest } from '../../features/leases/actions.ts';
import type { LockActionRequest } from '../../features/locks/actions.ts';
import type { QueueActionRequest } from '../../features/queues/actions.ts';

/** Any action that a simulated app may put in a transaction. */
export type AnyActionRequest = LeaseActionRequest | LockActionRequest | QueueActionRequest;
