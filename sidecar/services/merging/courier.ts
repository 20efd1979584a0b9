import { Failure, type Reply } from '../../base/failure.ts';
import type { Merge } from '../../replication/command.ts';
import { deedBytes } from '../../replication/merging/deed.ts';
import { encodeDeeds } from '../../replication/merging/deed-codec.ts';
import { isPrimary } from '../../replication/merging/standing.ts';
import { ask, doneSchema } from '../sites/exchange.ts';
import type { Toolkit } from '../toolkit.ts';

export type Parcel = Pick<Merge, 'deeds'> & Partial<Pick<Merge, 'fork' | 'atLeast'>>;

/** Whether this member can have deeds merged now, after all that its site had done by a revision. */
export function mayDeliver({ history, link, readiness }: Toolkit, restsOn: number): boolean {
  return (
    link?.phase !== 'joining' &&
    link?.phase !== 'handing-back' &&
    readiness.writeRefusal() === undefined &&
    (history.outbox.head()?.revision ?? Infinity) > restsOn
  );
}

/** Takes deeds to the group that merges, and replies once they have been. They may be sent twice. */
export function deliver(toolkit: Toolkit, parcel: Parcel, reply: Reply<undefined>): void {
  const { link, history } = toolkit;
  const { deeds, fork, atLeast = 0 } = parcel;

  if (link === undefined || isPrimary(history.standing)) {
    mergeHere(toolkit, parcel, reply);
    return;
  }

  const root = link.target[0]?.id ?? '';
  const request = { kind: 'merge', root, deeds: encodeDeeds(deeds), fork, atLeast } as const;

  ask(toolkit, link.target.at(-1)?.primary ?? '', request, doneSchema, (answer) =>
    reply(answer instanceof Failure ? answer : undefined),
  );
}

export function mergeHere(toolkit: Toolkit, parcel: Parcel, reply: Reply<undefined>): void {
  const { deeds, fork, atLeast = 0 } = parcel;
  const bytes = deeds.reduce((sum, deed) => sum + deedBytes(deed), 32);

  toolkit.submit({ kind: 'merge', deeds, fork, atLeast }, bytes, reply);
}
