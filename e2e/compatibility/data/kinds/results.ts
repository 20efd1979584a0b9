import { expect } from 'vitest';
import type { Kind, Scene } from '../kind.ts';

const procedure = 'rolls-back';

function runBoth({ db, prefix }: Scene, run: string): Promise<unknown[]> {
  return Promise.all([
    db.transaction(
      (tx) => {
        tx.put(`${prefix}run`, run);

        return { run };
      },
      { idempotencyKey: `${prefix}transaction` },
    ),
    db.call(procedure, run, { idempotencyKey: `${prefix}call` }),
  ]);
}

/** The results that idempotency keys keep: a transaction's, and that of a call that rolled back. */
export const results: Kind<Record<string, never>> = {
  async write(scene) {
    await scene.db.admin.registerProcedure(procedure, '(tx, run) => tx.rollback(run)');
    await runBoth(scene, 'first');

    return {};
  },

  async check(scene) {
    expect(await runBoth(scene, 'second')).toEqual([{ run: 'first' }, 'first']);
  },
};
