import { BinaryWriter } from '@bufbuild/protobuf/wire';
import type { ServiceError } from '@grpc/grpc-js';
import { ProtoReader } from '../../proto/codec/reader.ts';
import { tags } from '../../proto/codec/tags.ts';
import { fieldBytes, ProtoWriter } from '../../proto/codec/writer.ts';
import { AdminDefinition } from '../../proto/generated/quorate/v1/admin.ts';
import { CoordinationDefinition } from '../../proto/generated/quorate/v1/coordination.ts';
import { type Failure, Reason } from '../../proto/generated/quorate/v1/errors.ts';
import { GroupDefinition } from '../../proto/generated/quorate/v1/group.ts';
import { StoreDefinition } from '../../proto/generated/quorate/v1/store.ts';
import type { AttemptFailure, ErrorCode } from '../base/error.ts';
import { readMessages } from './frames.ts';

/** What a call needs of a site. In `standby` mode only the primary is writable. */
export type SiteNeed = 'writable' | 'primary';

export interface Method<Request, Response> {
  readonly path: string;
  readonly encode: (request: Request) => Buffer;
  readonly decode: (bytes: Buffer) => Response;
  /** The feature level that introduced the method, if an older sidecar may lack it. */
  readonly featureLevel?: number;
  /** The site that the call belongs at. Other calls go to wherever the client is. */
  readonly needs?: SiteNeed;
}

interface MethodDefinition<Request, Response> {
  readonly name: string;
  readonly requestType: { encode(request: Request, writer: BinaryWriter): BinaryWriter };
  readonly responseType: { decode(bytes: Uint8Array): Response };
}

/** Shared, so that its buffer grows once and not for every frame. */
let writer = new BinaryWriter();

export const methods = {
  /** Its frames are made and read by `PipelineStream`. */
  pipeline: {
    path: toMethod(StoreDefinition, StoreDefinition.methods.pipeline).path,
    encode: identity,
    decode: identity,
  },
  get: toMethod(StoreDefinition, StoreDefinition.methods.get),
  /** Takes a `CommitRequest` that is encoded already. */
  commitTentatively: {
    ...toMethod(StoreDefinition, StoreDefinition.methods.commitTentatively),
    encode: (transaction: Buffer): Buffer =>
      new ProtoWriter()
        .reserve(fieldBytes(transaction.length))
        .field(tags.commitTentativelyRequest.transaction, transaction, transaction.length)
        .finish(),
  },
  outcome: toMethod(StoreDefinition, StoreDefinition.methods.awaitOutcome),
  scan: toMethod(StoreDefinition, StoreDefinition.methods.scan),
  watch: toMethod(StoreDefinition, StoreDefinition.methods.watch),
  subscribe: {
    ...toMethod(GroupDefinition, GroupDefinition.methods.subscribe),
    decode: (bytes: Buffer) => readMessages(new ProtoReader(bytes)),
  },
  subscribeOptimistically: toMethod(
    GroupDefinition,
    GroupDefinition.methods.subscribeOptimistically,
  ),
  views: toMethod(GroupDefinition, GroupDefinition.methods.views),
  ask: toMethod(GroupDefinition, GroupDefinition.methods.ask),
  serve: toMethod(GroupDefinition, GroupDefinition.methods.serve),
  answer: toMethod(GroupDefinition, GroupDefinition.methods.answer),
  saveCheckpoint: toMethod(GroupDefinition, GroupDefinition.methods.saveCheckpoint),
  loadCheckpoint: toMethod(GroupDefinition, GroupDefinition.methods.loadCheckpoint),
  deleteCheckpoint: {
    ...toMethod(GroupDefinition, GroupDefinition.methods.deleteCheckpoint),
    featureLevel: 1,
  },
  lock: toMethod(CoordinationDefinition, CoordinationDefinition.methods.lock, 'primary'),
  observeLock: toMethod(CoordinationDefinition, CoordinationDefinition.methods.observeLock),
  claimTask: toMethod(CoordinationDefinition, CoordinationDefinition.methods.claimTask, 'primary'),
  inspectQueue: toMethod(CoordinationDefinition, CoordinationDefinition.methods.inspectQueue),
  status: toMethod(AdminDefinition, AdminDefinition.methods.status),
  transferLeadership: toMethod(AdminDefinition, AdminDefinition.methods.transferLeadership),
  setMemberRole: toMethod(AdminDefinition, AdminDefinition.methods.setMemberRole),
  removeMember: toMethod(AdminDefinition, AdminDefinition.methods.removeMember),
  switchProtocols: toMethod(AdminDefinition, AdminDefinition.methods.switchProtocols),
  placeLeader: toMethod(AdminDefinition, AdminDefinition.methods.placeLeader),
  registerProcedure: toMethod(
    AdminDefinition,
    AdminDefinition.methods.registerProcedure,
    'writable',
  ),
  removeProcedure: toMethod(AdminDefinition, AdminDefinition.methods.removeProcedure, 'writable'),
  configureMerging: toMethod(AdminDefinition, AdminDefinition.methods.configureMerging, 'writable'),
  listConflicts: toMethod(AdminDefinition, AdminDefinition.methods.listConflicts),
  resolveConflict: toMethod(AdminDefinition, AdminDefinition.methods.resolveConflict, 'primary'),
  recover: toMethod(AdminDefinition, AdminDefinition.methods.recover),
  rejoin: toMethod(AdminDefinition, AdminDefinition.methods.rejoin),
  backup: toMethod(AdminDefinition, AdminDefinition.methods.backup),
  restore: toMethod(AdminDefinition, AdminDefinition.methods.restore),
  discardDiverged: toMethod(AdminDefinition, AdminDefinition.methods.discardDiverged),
  linkSites: toMethod(AdminDefinition, AdminDefinition.methods.linkSites),
  promoteSite: toMethod(AdminDefinition, AdminDefinition.methods.promoteSite),
  resetSite: toMethod(AdminDefinition, AdminDefinition.methods.resetSite),
};

const codeByName = new Map<unknown, ErrorCode>();
const codeByReason = new Map<number, ErrorCode>();

for (const name of Object.keys(Reason) as (keyof typeof Reason)[]) {
  if (name !== 'UNSPECIFIED') {
    codeByName.set(name, name);
    codeByReason.set(Reason[name], name);
  }
}

/** An unknown reason, from a newer sidecar, does not say whether the request took effect. */
const unrecognised: ErrorCode = 'OUTCOME_UNKNOWN';

export function fromFailure({ reason, message, key }: Failure): AttemptFailure {
  return {
    code: codeByReason.get(reason) ?? unrecognised,
    message,
    key: key.length > 0 ? key : undefined,
  };
}

/** Undefined if the error is not a sidecar's answer, but a lost connection or the like. */
export function fromTrailers({ metadata, details }: ServiceError): AttemptFailure | undefined {
  const [reason] = metadata.get('quorate-reason');
  const [key] = metadata.get('quorate-key-bin');

  if (reason === undefined) {
    return undefined;
  }

  return {
    code: codeByName.get(reason) ?? unrecognised,
    message: details,
    key: Buffer.isBuffer(key) ? key : undefined,
  };
}

function identity(frame: Buffer): Buffer {
  return frame;
}

function toMethod<Request, Response>(
  service: { readonly fullName: string },
  { name, requestType, responseType }: MethodDefinition<Request, Response>,
  needs?: SiteNeed,
): Method<Request, Response> {
  const encode = (request: Request): Buffer => {
    try {
      const bytes = requestType.encode(request, writer).finish();

      return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    } catch (error) {
      // Discard the partly written message, or it would be prepended to the next.
      writer = new BinaryWriter();
      throw error;
    }
  };

  return {
    path: `/${service.fullName}/${name}`,
    encode,
    decode: responseType.decode,
    ...(needs && { needs }),
  };
}
