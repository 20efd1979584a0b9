import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import type { Address } from '../address.ts';

const headerBytes = 12;
const typeA = 1;
const answered = 0x8180;
const noSuchName = 0x8183;

/** Serves IPv4 addresses on loopback. The test may change `records` at any time. */
export async function startDnsServer(records: Map<string, string[]>): Promise<Address> {
  const socket = createSocket('udp4');

  socket.on('message', (query, from) => {
    socket.send(respond(query, records), from.port, from.address);
  });

  await once(socket.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void socket.close());

  return { host: '127.0.0.1', port: socket.address().port };
}

function respond(query: Buffer, records: Map<string, string[]>): Buffer {
  const labels: string[] = [];
  let offset = headerBytes;

  for (let length = query.readUInt8(offset); length > 0; length = query.readUInt8(offset)) {
    labels.push(query.toString('latin1', offset + 1, offset + 1 + length));
    offset += 1 + length;
  }

  const hosts = records.get(labels.join('.').toLowerCase());
  const answers = query.readUInt16BE(offset + 1) === typeA ? (hosts ?? []) : [];
  const headerAndQuestion = Buffer.from(query.subarray(0, offset + 5));

  headerAndQuestion.writeUInt16BE(hosts === undefined ? noSuchName : answered, 2);
  headerAndQuestion.writeUInt16BE(answers.length, 6);
  headerAndQuestion.writeUInt32BE(0, 8);

  return Buffer.concat([headerAndQuestion, ...answers.map(addressRecord)]);
}

/** An A record for the name in the question, with a TTL of zero. */
function addressRecord(host: string): Buffer {
  const octets = host.split('.').map(Number);

  return Buffer.from([0xc0, headerBytes, 0, typeA, 0, 1, 0, 0, 0, 0, 0, 4, ...octets]);
}
