import { Failure } from '../../base/failure.ts';
import type { Shard } from '../shard.ts';
import { strongRead } from './read-request.ts';

/** Calls `proceed` once this member has applied all that had committed, as for a strong read. */
export function afterCatchingUp(
  shard: Pick<Shard, 'read'>,
  fail: (failure: Failure) => void,
  proceed: () => void,
): void {
  shard.read(
    strongRead,
    0,
    () => true,
    (result) => (result instanceof Failure ? fail(result) : proceed()),
  );
}
