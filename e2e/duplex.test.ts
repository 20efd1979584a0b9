import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../client/index.ts';
import { createCluster, startAll } from './testing/cluster.ts';

test.each(['socket', 'port'])('a connection to the %s can be full both ways', async (way) => {
  const cluster = createCluster();
  const socket = join(cluster.folder, 'quorate.sock');
  const sidecar = await cluster.add('a', { founders: 'a', socket, 'segment-size': '16MiB' });
  const data = Buffer.alloc(100_000);
  const [senders, each] = [16, 20];

  await startAll([sidecar]);

  const endpoint = way === 'socket' ? `unix:${socket}` : sidecar.flags.listen;
  const db = await connect({ endpoints: [endpoint] });
  let received = 0;

  onTestFinished(() => db.close());

  const receive = async () => {
    for await (const _ of db.subscribe('topic', { from: 'start' })) {
      if (++received === senders * each) {
        break;
      }
    }
  };
  const send = async () => {
    for (let count = 0; count < each; count += 1) {
      await db.publish('topic', data);
    }
  };

  await Promise.all([receive(), ...Array.from({ length: senders }, send)]);

  expect(received).toBe(senders * each);
});
