/** Storing and reading the checkpoints of apps. The fields are those of `group.proto`. */

import { Failure, type Reply } from '../../base/failure.ts';
import type { Toolkit } from '../../services/toolkit.ts';
import { strong } from '../../shard/reads/snapshots.ts';
import { checkTopic, checkValue } from '../../shard/requests/checks.ts';
import { checked } from '../../shard/requests/rejection.ts';
import type { AppCheckpoint } from './state.ts';

const commandBytes = 512;
const nothing = Buffer.alloc(0);

const superseded = new Failure(
  'SNAPSHOT_EXPIRED',
  'Two newer checkpoints have been saved since this one. Load the latest.',
);

export interface AppCheckpointServices {
  saveCheckpoint(topic: string, token: string): Saving | Failure;
  loadCheckpoint(topic: string, reply: Reply<Loading>): void;
}

/** One call at a time. One that is never finished is removed by the group. */
export interface Saving {
  add(data: Buffer, reply: Reply<undefined>): void;
  finish(reply: Reply<undefined>): void;
}

export interface Loading {
  readonly found: boolean;
  readonly token: string;
  readonly totalBytes: number;
  /** There is at least one piece. Undefined follows the last. */
  next(): Buffer | Failure | undefined;
}

export function createAppCheckpoints(toolkit: Toolkit): AppCheckpointServices {
  const { readiness, snapshots, engine } = toolkit;

  return {
    saveCheckpoint: (topic, token) =>
      readiness.writeRefusal() ?? checked(() => beginSaving(toolkit, topic, token)),
    loadCheckpoint(topic, reply): void {
      const open = (): Loading =>
        beginLoading(toolkit, engine.replica.machine.appCheckpoints.latest(checkTopic(topic)));

      snapshots.read(strong, commandBytes, () => checked(open), reply);
    },
  };
}

function beginSaving(toolkit: Toolkit, name: string, token: string): Saving {
  const topic = checkTopic(name);
  const place = toolkit.readiness.tokens.parse(token, 'token');
  const upload = toolkit.context.random.id();
  let pieces = 0;

  return {
    add(piece, reply): void {
      const data = checked(() => checkValue(piece, 'A piece of a checkpoint'));

      if (data instanceof Failure) {
        reply(data);
        return;
      }

      pieces += 1;
      toolkit.submit(
        { kind: 'piece', upload, index: pieces - 1, data },
        commandBytes + data.length,
        reply,
      );
    },
    finish: (reply) =>
      toolkit.submit({ kind: 'seal', upload, pieces, topic, place }, commandBytes, reply),
  };
}

function beginLoading({ readiness, engine }: Toolkit, found: AppCheckpoint | undefined): Loading {
  const { replica } = engine;
  let index = 0;

  const read = (): Buffer | Failure => {
    const piece = found ? replica.machine.appCheckpoints.pieceOf(found, index - 1) : nothing;

    // A copy, since the store reuses its memory.
    return piece ? Buffer.from(piece) : superseded;
  };

  return {
    found: found !== undefined,
    token: found ? readiness.tokens.ofPlace(found.place) : readiness.tokens.ofRevision(0),
    totalBytes: found?.bytes ?? 0,
    next(): Buffer | Failure | undefined {
      index += 1;

      return index > (found?.pieces ?? 1)
        ? undefined
        : (readiness.localRefusal() ?? replica.guard(read));
    },
  };
}
