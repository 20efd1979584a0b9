import { connect } from 'node:http2';
import { onTestFinished } from 'vitest';
import { encodeRequest } from './stock-client.ts';

export interface StalledCall {
  /** Settles when the sidecar has begun to answer. */
  readonly begun: Promise<unknown>;
  /** The HTTP/2 code that the sidecar has reset it with, if it has. */
  resetCode(): number | undefined;
}

export type Stall = (name: string, request: object) => StalledCall;

/** Makes calls that read nothing at all, on one connection. grpc-js would read 16 responses ahead. */
export function stallOn(address: string): Stall {
  const session = connect(`http://${address}`, { maxSessionMemory: 1024 }).on('error', () => {});

  onTestFinished(() => void session.destroy());

  return (name, request) => {
    const body = encodeRequest(name, request);
    const header = Buffer.alloc(5);
    const stream = session.request({
      ':method': 'POST',
      ':path': `/quorate.v1.${name.replace('.', '/')}`,
      'content-type': 'application/grpc',
      te: 'trailers',
    });

    header.writeUInt32BE(body.length, 1);
    stream.on('error', () => {}).end(Buffer.concat([header, body]));

    return {
      begun: new Promise((settle) => stream.once('response', settle)),
      resetCode: () => (stream.closed ? stream.rstCode : undefined),
    };
  };
}
