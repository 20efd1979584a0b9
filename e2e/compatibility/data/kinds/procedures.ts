import { expect } from 'vitest';
import { type Procedure, replications } from '../../../../client/index.ts';
import type { Kind } from '../kind.ts';

const source = `export default (tx, { key, word }) => {
  const words = \`\${tx.get(key) ?? ''}\${word};\`;

  tx.put(key, words);

  return words;
};`;

/** A procedure, and a call and a transaction as each replication protocol logs them. */
export const procedures: Kind<{ procedure: Procedure; protocols: readonly string[] }> = {
  async write({ db, prefix }) {
    const name = prefix.replaceAll('/', '.');
    const hash = await db.admin.registerProcedure(name, source, { owner: 'sample' });

    for (const replication of replications) {
      const args = { key: `${prefix}calls`, word: replication };

      await db.admin.switchProtocols({ replication });
      await db.call(name, args, { idempotencyKey: prefix + replication });
      await db.transaction(async (tx) => {
        const words = (await tx.get(`${prefix}transactions`)) ?? '';

        tx.put(`${prefix}transactions`, `${words}${replication};`);
      });
    }

    await db.admin.switchProtocols({ replication: 'certification' });

    return { procedure: { name, hash, owner: 'sample' }, protocols: replications };
  },

  async check({ db, prefix }, { procedure, protocols }) {
    const args = { key: `${prefix}calls`, word: 'on' };
    const words = `${protocols.join(';')};`;
    const [first] = protocols;

    expect((await db.status()).procedures).toContainEqual(expect.objectContaining(procedure));
    expect(String(await db.get(`${prefix}transactions`))).toBe(words);
    expect(await db.call(procedure.name, args, { idempotencyKey: prefix + first })).toBe(
      `${first};`,
    );
    expect(await db.call(procedure.name, args)).toBe(`${words}on;`);
  },
};
