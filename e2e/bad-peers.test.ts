import { createHash } from 'node:crypto';
import { connect } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { parseAddress } from '../platform/address.ts';
import { eventually } from '../platform/testing/setup.ts';
import { supportedFeatureLevel } from '../sidecar/base/feature-level.ts';
import { limits } from '../sidecar/base/limits.ts';
import { FrameReader, headerBytes, toPieces } from '../sidecar/host/frames.ts';
import { decodeFrame, encodeFrame, wireVersions } from '../sidecar/transport/wire.ts';
import { freeAddress } from './testing/addresses.ts';
import { shareOne } from './testing/cluster.ts';
import { get, put } from './testing/data.ts';

const sidecar = await shareOne();

const framed = (body) => Buffer.concat(toPieces([body]));
const noise = (size) => createHash('shake256', { outputLength: size }).update(`${size}`).digest();

const hello = {
  versions: wireVersions,
  supportedFeatureLevel,
  lane: 'control',
  id: '0123456789abcdef',
  name: 'visitor',
  groupName: 'quorate',
  founders: [],
  address: await freeAddress(),
  endpoint: '',
  zone: '',
  protocols: [],
  otherAddresses: [],
};

function dial(flag = 'peer-listen') {
  const socket = connect(parseAddress(sidecar.flags[flag])).on('error', () => {});
  const closed = new Promise((settle) => socket.on('close', settle));

  onTestFinished(() => socket.destroy());

  return { socket: socket.resume(), closed };
}

/** Sends a handshake, and returns the member's handshake in reply. */
async function greet(changes) {
  const { socket, closed } = dial();
  const answer = await new Promise((heard) => {
    const reader = new FrameReader((frame) => heard(decodeFrame(frame)[1]));

    socket.on('data', (chunk) => reader.push(chunk));
    socket.write(framed(encodeFrame('hello', { ...hello, ...changes })));
  });

  return { socket, closed, answer };
}

async function greetAsPeer() {
  return greet({ charter: (await greet({})).answer.charter });
}

async function expectUnharmed(value) {
  await put(sidecar, 'key', value);
  expect(await get(sidecar, 'key')).toBe(value);
  expect(await sidecar.status()).toMatchObject({ view: 1, members: [{ name: 'a' }] });
}

const logged = (cause) => eventually(() => expect(sidecar.log).toMatch(cause));

test.each(['peer-listen', 'listen', 'admin-listen'])(
  'garbage on --%s does no harm',
  async (flag) => {
    const garbage = [
      Buffer.from('GET / HTTP/1.1\r\nHost: sidecar\r\n\r\n'),
      Buffer.alloc(100_000, 0xff),
      Buffer.alloc(100_000),
      framed(Buffer.from('{"group":1}')),
      ...Array.from({ length: 50 }, (_, size) => framed(noise(size))),
    ];

    for (const bytes of garbage) {
      const { socket, closed } = dial(flag);

      socket.end(bytes);
      await closed;
    }

    await expectUnharmed(flag);
  },
);

test('a caller that is not a member is disconnected, and the log says why', async () => {
  const { socket, closed } = dial();

  socket.write('GET / HTTP/1.1\r\n');
  await closed;
  await logged(/does not speak the protocol of Quorate members/);
});

test('a handshake of a newer wire version is refused by name', async () => {
  const next = wireVersions.newest + 1;

  await (await greet({ versions: { oldest: next, newest: next } })).closed;
  await logged(`it speaks wire versions ${next} to ${next} only`);
});

test("a peer's text stays text in the log", async () => {
  const groupName = 'other"}\n\x1b[2J\x9b2J\u202e';

  await (await greet({ groupName })).closed;
  await logged(/it is of another group/);

  const lines = sidecar.log.trim().split('\n');

  expect(lines.join('')).not.toMatch(/[\p{Cc}\p{Cf}]/u);
  expect(lines.map((line) => JSON.parse(line).cause)).toContainEqual(
    expect.stringContaining(groupName),
  );
});

test('malformed frames after a good handshake are counted, named and dropped', async () => {
  const { socket } = await greetAsPeer();
  const types = ['heartbeat', 'vote-request', 'ordering', 'entries', 'join', 'forward-to'];
  const bodies = [null, 'text', { view: -1 }, noise(64)];
  const frames = [
    Buffer.alloc(0),
    Buffer.from([0xc1]),
    // An array that claims four billion items, and arrays nested past any stack.
    Buffer.from([0xdd, 0xff, 0xff, 0xff, 0xff]),
    Buffer.alloc(100_000, 0x91),
    ...types.flatMap((type) => bodies.map((body) => encodeFrame(type, body))),
  ];

  socket.write(Buffer.concat(frames.map(framed)));

  await eventually(async () => {
    expect(await sidecar.metric('quorate_malformed_frames_total')).toBe(frames.length);
  });
  await logged(/dropped a malformed message from a peer/);
  await expectUnharmed('malformed');
});

test('a frame past its limit ends the connection before any of it is sent', async () => {
  const { socket, closed } = await greetAsPeer();
  const header = Buffer.alloc(headerBytes);

  header.writeUInt32BE(limits.maxFrameBytes + 1);
  socket.write(header);

  await closed;
  await expectUnharmed('oversized');
});
