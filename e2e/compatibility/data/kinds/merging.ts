import { expect } from 'vitest';
import type { MergeRule } from '../../../../client/index.ts';
import { collect } from '../../../../client/testing/setup.ts';
import type { Kind } from '../kind.ts';

function rulesUnder(prefix: string): MergeRule<Buffer>[] {
  return [
    { prefix: Buffer.from(`${prefix}latest`), policy: 'last-writer-wins' },
    { prefix: Buffer.from(`${prefix}sets`), policy: 'procedure', procedure: 'join' },
  ];
}

/** Rules, an open conflict, and the outcomes of a tentative commit that held and one that lost. */
export const merging: Kind<{ winner: string; loser: string }> = {
  async write({ db, prefix, withoutMajority }) {
    const { rules } = (await db.status()).merging;

    await db.admin.configureMerging({ tentative: true, rules: [...rules, ...rulesUnder(prefix)] });

    const winner = await db.commitTentatively([{ put: `${prefix}latest`, value: 'merged' }]);

    await winner.outcome();

    // The put is ahead in the log, but the tentative commit cannot see it.
    const { survivor, loser } = await withoutMajority(async () => {
      const survivor = db.put(`${prefix}room`, 'ann');

      await db.status();

      const loser = await db.commitTentatively([
        { put: `${prefix}room`, value: 'bob' },
        { publish: prefix, data: 'booked' },
      ]);

      return { survivor, loser };
    });

    await survivor;
    expect(await loser.outcome()).toMatchObject({ outcome: 'conflict' });

    return { winner: winner.ticket, loser: loser.ticket };
  },

  async check({ db, prefix }, { winner, loser }) {
    const { tentative, rules } = (await db.status()).merging;
    const conflicts = await collect(db.admin.conflicts());
    const room = Buffer.from(`${prefix}room`);

    expect(tentative).toBe(true);
    expect(rules.filter((rule) => String(rule.prefix).startsWith(prefix))).toMatchObject(
      rulesUnder(prefix),
    );
    expect(await db.outcomeSoFar(winner)).toEqual({ outcome: 'applied' });
    expect(await db.outcomeSoFar(loser)).toMatchObject({ outcome: 'conflict' });
    expect(conflicts.find(({ id }) => id === loser)).toMatchObject({
      cause: 'changed',
      settlement: 'kept-survivor',
      keys: [room],
      writes: [{ key: room, value: Buffer.from('bob') }],
      messages: [{ topic: prefix, data: Buffer.from('booked') }],
    });

    await db.admin.resolveConflict(loser, { apply: true });
    expect(String(await db.get(room))).toBe('bob');
  },
};
