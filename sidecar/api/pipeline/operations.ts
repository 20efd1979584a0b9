import type * as wire from '../../../proto/generated/quorate/v1/store.ts';
import type { Failure } from '../../base/failure.ts';
import type { CallRequest } from '../../features/procedures/call-request.ts';
import {
  type GetRequest,
  toCommitRequest,
  toGetRequest,
  toScanRequest,
} from '../../rpc/requests.ts';
import type { CommitRequest } from '../../shard/requests/commit-request.ts';
import type { ScanRequest } from '../../shard/requests/read-request.ts';
import { readAction } from '../actions.ts';

/** One operation of a pipeline. Its request is a `Failure` if it has an invalid shape. */
export type PipelineOperation = { readonly id: number } & (
  | { readonly kind: 'get'; readonly request: GetRequest | Failure }
  | { readonly kind: 'scan'; readonly request: ScanRequest | Failure }
  | {
      readonly kind: 'commit';
      readonly request: CommitRequest | Failure;
      readonly traceparent: string | undefined;
    }
  | { readonly kind: 'call'; readonly request: CallRequest }
  | { readonly kind: 'none' }
);

export function toOperation({ id, request, traceparent }: wire.Operation): PipelineOperation {
  switch (request?.$case) {
    case 'get':
      return { id, kind: 'get', request: toGetRequest(request.value) };
    case 'scan':
      return { id, kind: 'scan', request: toScanRequest(request.value) };
    case 'commit':
      return {
        id,
        kind: 'commit',
        request: toCommitRequest(request.value, readAction),
        traceparent,
      };
    case 'call':
      return { id, kind: 'call', request: request.value };
    case undefined:
      return { id, kind: 'none' };
  }
}
