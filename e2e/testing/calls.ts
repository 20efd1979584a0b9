import type { Result } from '../../proto/generated/quorate/v1/store.ts';
import {
  type CallError,
  listen,
  type StreamOutput,
} from '../../sidecar/api/testing/stock-client.ts';
import type { Sidecar } from './sidecar.ts';

/** Calls that are tried once, for tests of what one sidecar answers. */
export interface Calls {
  call(method: string, request?: object): Promise<unknown>;
  commit(...mutations: object[]): Promise<unknown>;
  open(method: string, request?: object): StreamOutput<unknown>;
  /** Sends the frames on a new stream, and waits for its end. Results are sorted by id. */
  pipeline(...frames: object[]): Promise<{ failure: CallError | undefined; results: Result[] }>;
  /** The reason that a unary call or a stream fails with. */
  reasonOf(method: string, request: object): Promise<unknown>;
}

export function callsThrough(sidecar: Sidecar): Calls {
  const call: Calls['call'] = (method, request) => sidecar.client.call(method, request);
  const open: Calls['open'] = (method, request) => listen(sidecar.client.stream(method, request));

  return {
    call,
    open,
    commit: (...mutations) => call('Store.Commit', { mutations }),

    async pipeline(...frames) {
      const stream = sidecar.client.duplex<{ results: Result[] }>('Store.Pipeline');
      const { responses, ended } = listen(stream);

      for (const frame of frames) {
        stream.write(frame);
      }

      stream.end();

      const failure = await ended;
      const results = responses.flatMap((response) => response.results);

      return { failure, results: results.sort((one, other) => one.id - other.id) };
    },

    reasonOf(method, request) {
      return /Scan|Watch|Subscribe/.test(method)
        ? open(method, request).ended.then((error) => error?.reason)
        : call(method, request).then(
            () => undefined,
            (error: CallError) => error.reason,
          );
    },
  };
}
