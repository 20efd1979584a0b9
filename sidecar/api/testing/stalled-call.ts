import { connect } from 'node:http2';
import { onTestFinished } from 'vitest';
import { encodeRequest } from './stock-client.ts';

export interface StalledCall {
  /** Resolves when the response headers have arrived. */
  readonly begun: Promise<unknown>;
  /** The HTTP/2 error code with which the stream was reset, once it has closed. */
  resetCode(): number | undefined;
}

export type Stall = (name: string, request: object) => StalledCall;

/**
 * Makes calls on one raw HTTP/2 connection and never reads their responses. A grpc-js client cannot
 * do that, since it reads 16 responses ahead.
 */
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
