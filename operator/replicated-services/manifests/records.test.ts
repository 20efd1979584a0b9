import { expect, test } from 'vitest';
import { claimAt, serviceWith } from '../../testing/observations.ts';
import { bootstrapConfigMapOf, claimUpdateOf } from './records.ts';

test.each([
  ['its owner', { isOwned: true }, '1Gi'],
  ['its group', { groupId: '' }, '1Gi'],
  ['nothing else', {}, '2Gi'],
])('a claim that must grow, and change %s, asks for no growth too soon', (_, changes, storage) => {
  const service = serviceWith({ storage: { size: '2Gi', whenDeleted: 'Retain' } });

  expect(claimUpdateOf(service, claimAt(0, changes), 'group')).toMatchObject({
    metadata: { ownerReferences: [] },
    spec: { resources: { requests: { storage } } },
  });
});

test.each([
  [{ backupName: 'monday' }, '', 'true'],
  [{ backupName: 'monday' }, 'group', 'false'],
  [undefined, '', 'false'],
])('with the source %j and the group "%s", awaitRestore is %s', (restoreFrom, groupId, awaited) => {
  const { data } = bootstrapConfigMapOf(serviceWith({ restoreFrom }), [], groupId, undefined);

  expect(data.awaitRestore).toBe(awaited);
});
