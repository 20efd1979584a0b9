/**
 * The protocol between sites. Any request may be lost or repeated, and any member may answer it.
 * The optional fields came after the first release, which neither sends nor reads them.
 */

import { z } from 'zod';
import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { limits } from '../../base/limits.ts';
import { bytes, count } from '../../base/log-id.ts';
import { idSchema } from '../../group/configuration.ts';
import type { SiteMessaging } from '../../shard/capabilities/messaging.ts';
import type { Shard } from '../../shard/shard.ts';
import { phaseSchema } from '../../state/history/history-metadata.ts';
import { generationName, lineageSchema } from '../../state/history/lineage.ts';
import { detailsSchema } from '../../state/history/record-details.ts';
import { decodeFrame, encodeFrame } from '../../transport/wire.ts';
import { BatchSize } from './batch-size.ts';

/** The frame type of every request and response. An incompatible version must use a new one. */
const protocolVersion = 'sites-1';

const generationNameSchema = z.string().max(64);
const keySchema = z.string().max(limits.maxKeyBytes);
const positionSchema = count.max(2 ** 44);
/** A forced recovery adds a generation even past `maxTerms`, so allow for more than that. */
const knownLineageSchema = lineageSchema
  .max(2 * limits.maxTerms)
  // A promotion adds to the number, which must then still be one that can be stored.
  .refine((lineage) => lineage.every(({ number }) => number < 2 ** 32));

const oldDataCursorSchema = z.object({ of: z.enum(['keys', 'tasks']), after: keySchema });

export const requestSchema = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('greet') }),
  z.object({
    kind: z.literal('pull'),
    term: generationNameSchema,
    after: positionSchema,
    /** If the site is copying a snapshot: the key of the last row that it has copied. */
    through: z
      .string()
      .max(limits.maxKeyBytes + 1)
      .optional(),
    /** The feature level of the site that asks. */
    level: count.optional(),
    /** How much it wants. The first release ignores this. */
    maxBytes: count.min(1).optional(),
  }),
  z.object({
    kind: z.literal('merge'),
    /** The id of the first generation of the history that the records are meant for. */
    root: generationNameSchema,
    /** The generation that the sender follows. The first release leaves it out. */
    term: generationNameSchema.optional(),
    deeds: bytes,
    /** For each record, the details that `deeds` leaves out. */
    details: z.array(detailsSchema.nullable()).optional(),
    fork: positionSchema.optional(),
    atLeast: positionSchema,
  }),
  z.object({ kind: z.literal('yield'), term: generationNameSchema, id: idSchema }),
  /** Asks for the keys and tasks that the primary has had since the position `fork`. */
  z.object({
    kind: z.literal('old-data'),
    maxBytes: count.min(1).optional(),
    term: generationNameSchema,
    fork: positionSchema,
    /** How many generations the two share, and the last position that the caller may share. */
    shared: z
      .object({ generations: count, through: positionSchema })
      .default({ generations: 0, through: 0 }),
    cursor: oldDataCursorSchema,
  }),
]);

export const siteSummarySchema = z.object({
  /** A digest of the settings that must be the same at all sites. */
  terms: z.string(),
  lineage: knownLineageSchema,
  phase: phaseSchema,
  lagMs: count,
  /** It is linked, but would have to give up data of its own to follow any primary. */
  needsReset: z.boolean().optional(),
  hasWrites: z.boolean().optional(),
  /** Digests of what a promotion does not carry over. */
  definitions: z.object({ procedures: z.string(), merging: z.string() }).optional(),
});

export const pullResponseSchema = z.object({
  shipment: bytes,
  /** The shipment reaches the end of the sender's journal, so its receiver will be caught up. */
  isLevel: z.boolean(),
  /** How long the sender held the request, as a long poll, before it answered. */
  heldMs: count,
  hasKeys: z.boolean().optional(),
});

export const oldDataSchema = z.object({
  keys: z.array(keySchema.min(1)),
  tasks: detailsSchema.shape.endedTasks.unwrap(),
  /** Null on the last page. */
  next: oldDataCursorSchema.nullable(),
});

export const doneSchema = z.null();

export type SiteRequest = z.infer<typeof requestSchema>;
export type PullRequest = Extract<SiteRequest, { kind: 'pull' }>;
export type SiteSummary = z.infer<typeof siteSummarySchema>;
export type OldData = z.infer<typeof oldDataSchema>;
export type OldDataCursor = z.infer<typeof oldDataCursorSchema>;
export type PullResponse = z.infer<typeof pullResponseSchema>;

export function encode(message: unknown): Buffer {
  return encodeFrame(protocolVersion, message);
}

export function decode<Message>(schema: z.ZodType<Message>, payload: Buffer): Message | Failure {
  const [type, message] = decodeFrame(payload) ?? [];
  const parsed = schema.safeParse(message);

  return type === protocolVersion && parsed.success ? parsed.data : incompatible;
}

export const incompatible: Failure = new Failure(
  'LINK_REFUSED',
  'The two sites do not understand each other. Run the same version of Quorate at both.',
);

/** A request that another feature, such as group calls, defines and handles. */
type OtherFeatureRequest = Parameters<SiteMessaging['ask']>[1];

/** Sends requests to other sites, through this site's relays. */
export class SiteClient {
  /** By the kind of request, since the two directions of a link may differ. */
  readonly batchSizes: Readonly<Record<'pull' | 'merge' | 'old-data', BatchSize>>;

  private readonly context: Context;
  private readonly shard: Shard;

  constructor(context: Context, shard: Shard) {
    const { siteBatchBytes } = context.tuning;

    this.batchSizes = {
      pull: new BatchSize(siteBatchBytes),
      merge: new BatchSize(siteBatchBytes),
      'old-data': new BatchSize(siteBatchBytes),
    };
    this.context = context;
    this.shard = shard;
  }

  ask<Answer>(
    to: string,
    request: SiteRequest | OtherFeatureRequest,
    schema: z.ZodType<Answer>,
    reply: Reply<Answer>,
  ): void {
    const { link } = this.shard.history.metadata;

    if (link === undefined || !link.settings.peers.includes(to)) {
      reply(new Failure('LINK_REFUSED', `The site ${to} is not among this site's peers.`));

      return;
    }

    const { site: from, service } = link.settings;
    const { relay, clock } = this.context;
    const askedAtMs = clock.now();
    const { kind } = request;
    const isBulk = kind === 'pull' || kind === 'merge' || kind === 'old-data';

    const answered: Reply<Buffer> = (answer) => {
      if (isBulk) {
        this.batchSizes[kind].noteExchange(clock.now() - askedAtMs, !(answer instanceof Failure));
      }

      reply(answer instanceof Failure ? answer : decode(schema, answer));
    };

    relay.exchange({ from, to, service, payload: encode(request) }, answered, isBulk);
  }
}

/** Whether the site is the primary of the generation `term`. */
export function leads({ phase, lineage }: SiteSummary, term: string): boolean {
  return phase === 'primary' && generationName(lineage) === term;
}
