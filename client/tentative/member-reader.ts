import type { ServiceError } from '@grpc/grpc-js';
import {
  Consistency,
  type GetResponse,
  type ReadOptions,
  type ScanRequest,
  type ScanResponse,
} from '../../proto/generated/quorate/v1/store.ts';
import { type Budget, Interruption } from '../base/budget.ts';
import { toError } from '../base/error.ts';
import type { KeyReader } from '../store/reads.ts';
import { askOnce } from '../transport/calls.ts';
import type { Connection } from '../transport/connection.ts';
import { methods } from '../transport/wire.ts';
import type { Bytes } from '../types.ts';

/**
 * Tentative reads, each tried once at one member. A pipeline could fail over to another member,
 * where the snapshot is not valid.
 */
export class MemberReader implements KeyReader {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  get(keys: Bytes[], options: ReadOptions | undefined, budget: Budget): Promise<GetResponse> {
    const request = { keys: keys.map((key) => Buffer.from(key)), options: tentative(options) };

    return askOnce(this.#connection, methods.get, request, budget, undefined);
  }

  async scan(request: ScanRequest, budget: Budget): Promise<ScanResponse> {
    const connection = this.#connection;

    if (connection.dropped) {
      throw toError(connection.dropped);
    }

    const options = tentative(request.options);
    const call = connection.openStream(methods.scan, { ...request, options });
    const interruption = new Interruption(budget, undefined, () => call.cancel());
    let error: ServiceError | undefined;

    try {
      for await (const page of call) {
        return page;
      }
    } catch (thrown) {
      error = thrown as ServiceError;
    } finally {
      interruption.dispose();
      call.cancel();
    }

    throw interruption.error ?? toError(connection.diagnose(error));
  }
}

function tentative(options: ReadOptions | undefined): ReadOptions {
  return { snapshot: '', atLeast: '', ...options, consistency: Consistency.TENTATIVE };
}
