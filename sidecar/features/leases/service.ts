import type { Context } from '../../base/context.ts';
import type { Random } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Shard } from '../../shard/shard.ts';
import type { LeaseActionRequest } from './actions.ts';

/**
 * Grants, renews and revokes leases. Each method commits one action, and replies once this member
 * has applied it.
 */
export class LeaseService {
  private readonly random: Random;
  private readonly shard: Shard;

  constructor({ random }: Pick<Context, 'random'>, shard: Shard) {
    this.random = random;
    this.shard = shard;
  }

  /** Replies with the lease's id. */
  grant(ttlMs: number, reply: Reply<string>): void {
    const lease = this.random.id() + this.random.id();

    this.commit({ kind: 'grant', lease, ttlMs }, (token) =>
      reply(token instanceof Failure ? token : lease),
    );
  }

  renew(lease: string, reply: Reply<string>): void {
    this.commit({ kind: 'renew', lease }, reply);
  }

  revoke(lease: string, reply: Reply<string>): void {
    this.commit({ kind: 'revoke', lease }, reply);
  }

  private commit(action: LeaseActionRequest, reply: Reply<string>): void {
    this.shard.commitAction(action, reply);
  }
}
