import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:net';
import * as tls from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { formatAddress } from '../../platform/address.ts';
import { Certificates } from '../../platform/certificates.ts';
import { NameResolver, serverLookup, systemLookup } from '../../platform/dns.ts';
import { Listener } from '../../platform/listener.ts';
import { createAuthority, mount } from '../../platform/testing/authority.ts';
import { startDnsServer } from '../../platform/testing/dns-server.ts';
import { eventually, RecordingLogger, temporaryPath } from '../../platform/testing/setup.ts';
import { limits } from '../base/limits.ts';
import { maxAcceptedConnections, TcpNetwork } from './network.ts';

const authority = await createAuthority();
const stranger = await createAuthority();

function record(connection) {
  const end = { connection, frames: [], reason: undefined };

  connection.attach({
    frame: (bytes) => end.frames.push(bytes),
    closed: (reason) => {
      end.reason = reason;
    },
  });
  onTestFinished(() => connection.close());

  return end;
}

async function startNode(texts, options = {}) {
  const logger = new RecordingLogger();
  const folder = temporaryPath();
  const certificates = texts && new Certificates(mount(folder, texts), logger, 5);
  const listener = await Listener.onPort({ host: '127.0.0.1', port: 0 }, 'tests');
  const resolver = new NameResolver(systemLookup(), 60_000);
  const network = new TcpNetwork({
    listener,
    peers: [],
    resolver,
    certificates,
    logger,
    ...options,
  });
  const accepted = [];

  network.listen((connection) => accepted.push(record(connection)));
  onTestFinished(() => {
    listener.close();
    certificates?.close();
  });

  function dial(address) {
    const end = record(network.connect(address));

    end.connection.send(Buffer.from('hello'));

    return end;
  }

  const { port } = listener.address;
  const address = formatAddress(listener.address);

  return { network, listener, logger, folder, accepted, dial, address, port };
}

const texts = (end) => end?.frames.map(String);

describe.each([
  ['in the clear', async () => undefined],
  ['over TLS', () => authority.issue()],
])('%s', (_how, credentials) => {
  async function startPair() {
    return [await startNode(await credentials()), await startNode(await credentials())];
  }

  test('frames go both ways in order, from empty to the largest', async () => {
    const [caller, callee] = await startPair();
    const largest = randomBytes(limits.maxFrameBytes);
    const end = caller.dial(`localhost:${callee.port}`);

    end.connection.send(largest);
    end.connection.send(Buffer.alloc(0));
    expect(end.connection.queuedBytes).toBeGreaterThan(largest.length);

    await eventually(() => expect(callee.accepted[0]?.frames.length).toBe(3));
    expect(callee.accepted[0].frames[1].equals(largest)).toBe(true);
    expect(callee.accepted[0].frames[2]).toHaveLength(0);

    callee.accepted[0].connection.send(Buffer.from('welcome'));
    await eventually(() => expect(texts(end)).toEqual(['welcome']));
    expect(end.connection.queuedBytes).toBe(0);
  });

  test('closing delivers what was sent, and only the other end gets a close event', async () => {
    const [caller, callee] = await startPair();
    const end = caller.dial(callee.address);

    end.connection.close();

    await eventually(() => expect(callee.accepted[0]?.reason).toMatch(/other end closed/));
    expect(texts(callee.accepted[0])).toEqual(['hello']);
    expect(end.reason).toBeUndefined();
  });

  test('a failure to connect is a close with its cause', async () => {
    const [caller, callee] = await startPair();

    callee.listener.close();

    const ends = [caller.dial(callee.address), caller.dial('no port')];

    await eventually(() => {
      expect(ends.map(({ reason }) => reason)).toEqual([
        'connection refused',
        'the address is not of the form host:port',
      ]);
    });
  });
});

test('accepted connections are bounded', async () => {
  const node = await startNode();
  const callers = Array.from({ length: maxAcceptedConnections }, () => node.dial(node.address));

  await eventually(() => expect(node.accepted).toHaveLength(callers.length));
  await once(connect(node.port, '127.0.0.1'), 'close');

  expect(node.accepted).toHaveLength(callers.length);
});

describe('TLS', () => {
  test('a caller sends nothing to a member that its CA did not sign', async () => {
    const caller = await startNode(await authority.issue());
    const callee = await startNode({
      ...(await stranger.issue()),
      authority: stranger.pem + authority.pem,
    });
    const end = caller.dial(callee.address);

    await eventually(() => expect(end.reason).toMatch(/certificate is not trusted/));
    expect(callee.accepted.flatMap(texts)).toEqual([]);
  });

  test.each([
    ['of another CA', () => stranger.issue(), /UNABLE_TO_VERIFY|SELF_SIGNED/],
    ['that has expired', () => authority.issue(-60_000), /CERT_HAS_EXPIRED/],
    ['that is missing', async () => ({}), /missing or not trusted/],
  ])('a caller with a certificate %s is refused', async (_what, issue, cause) => {
    const { certificate, key } = await issue();
    const callee = await startNode(await authority.issue());
    const socket = tls.connect({
      host: '127.0.0.1',
      port: callee.port,
      cert: certificate,
      key,
      ca: authority.pem,
      checkServerIdentity: () => undefined,
    });

    socket.on('error', () => {});
    onTestFinished(() => socket.destroy());

    await eventually(() => expect(callee.logger.text).toMatch(cause));
    expect(callee.accepted).toEqual([]);
  });

  test('a member with TLS and one without both say what is wrong', async () => {
    const secure = await startNode(await authority.issue());
    const plain = await startNode();
    const outward = secure.dial(plain.address);

    plain.dial(secure.address);

    await eventually(() => {
      expect(outward.reason).toMatch(/not (use|speak) TLS/);
      expect(plain.accepted[0]?.reason).toMatch(/speaks TLS, and this member has no certificates/);
      expect(secure.logger.text).toMatch(/does not speak TLS, and this member requires it/);
    });
  });

  test('new files apply to new connections, both ways, and old connections go on', async () => {
    const rotating = await startNode(await authority.issue());
    const old = await startNode(await authority.issue());
    const modern = await startNode(await stranger.issue());
    const before = old.dial(rotating.address);

    await eventually(() => expect(rotating.accepted).toHaveLength(1));
    mount(rotating.folder, await stranger.issue());
    await eventually(() => expect(rotating.logger.text).toMatch(/loaded new certificates/));

    const after = old.dial(rotating.address);

    before.connection.send(Buffer.from('still here'));
    modern.dial(rotating.address);
    rotating.dial(modern.address);

    await eventually(() => {
      expect(after.reason).toMatch(/not trusted/);
      expect(rotating.accepted.map(texts)).toEqual([['hello', 'still here'], ['hello']]);
      expect(modern.accepted.map(texts)).toEqual([['hello']]);
    });
  });
});

test('discovery gives the listed peers and every address of the name, and never fails', async () => {
  const records = new Map();
  const { network, logger, dial } = await startNode(undefined, {
    peers: [{ host: '127.0.0.2', port: 7600 }],
    dns: { host: 'group.test', port: 7600 },
    resolver: new NameResolver(serverLookup(await startDnsServer(records)), 60_000),
  });
  const discover = () => new Promise((done) => network.discover(done));
  const end = dial('gone.test:7600');

  expect(await discover()).toEqual(['127.0.0.2:7600']);
  expect(logger.text).toMatch(/cannot resolve .*group\.test.*ENOTFOUND/);
  await eventually(() => expect(end.reason).toMatch(/gone\.test does not resolve/));

  records.set('group.test', ['127.0.0.2', '127.0.0.3']);
  expect(await discover()).toEqual(['127.0.0.2:7600', '127.0.0.3:7600']);
});
