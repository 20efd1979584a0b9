/** What sites say to each other. Every request may be lost or repeated, and any member may answer. */

import { z } from 'zod';
import type { Relay } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { limits } from '../../base/limits.ts';
import { bytes, count } from '../../base/log-id.ts';
import { idSchema } from '../../group/configuration.ts';
import type { SiteMessaging } from '../../shard/capabilities/messaging.ts';
import type { Shard } from '../../shard/shard.ts';
import { phaseSchema } from '../../state/history/history-metadata.ts';
import { lineageSchema } from '../../state/history/lineage.ts';
import { decodeFrame, encodeFrame } from '../../transport/wire.ts';

/** Stands before every request and answer. A later version that differs gets another. */
const protocolVersion = 'sites-1';

const generationNameSchema = z.string().max(64);
const positionSchema = count.max(2 ** 44);
/** A recovery adds a term even past the limit. */
const knownLineageSchema = lineageSchema.max(2 * limits.maxTerms);

export const requestSchema = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('greet') }),
  z.object({
    kind: z.literal('pull'),
    term: generationNameSchema,
    after: positionSchema,
    /** The last row that the site has copied, if it is copying. */
    through: z
      .string()
      .max(limits.maxKeyBytes + 1)
      .optional(),
  }),
  z.object({
    kind: z.literal('merge'),
    /** The id of the first term of the history that they are meant for. */
    root: generationNameSchema,
    deeds: bytes,
    fork: positionSchema.optional(),
    atLeast: positionSchema,
  }),
  z.object({ kind: z.literal('yield'), term: generationNameSchema, id: idSchema }),
]);

export const siteSummarySchema = z.object({
  /** Sums up the settings that all sites must share. */
  terms: z.string(),
  lineage: knownLineageSchema,
  phase: phaseSchema,
  lagMs: count,
});

export const pullResponseSchema = z.object({
  shipment: bytes,
  /** It ends where the history did. */
  isLevel: z.boolean(),
  /** How long the request had been held by then. */
  heldMs: count,
});

export const doneSchema = z.null();

export type SiteRequest = z.infer<typeof requestSchema>;
export type PullRequest = Extract<SiteRequest, { kind: 'pull' }>;
export type SiteSummary = z.infer<typeof siteSummarySchema>;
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

/** One that another feature defines and answers. */
type OtherFeatureRequest = Parameters<SiteMessaging['ask']>[1];

/** Sends requests to other sites, through this site's relays. */
export class SiteClient {
  private readonly relay: Relay;
  private readonly shard: Shard;

  constructor(relay: Relay, shard: Shard) {
    this.relay = relay;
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

    this.relay.exchange({ from, to, service, payload: encode(request) }, (answer) =>
      reply(answer instanceof Failure ? answer : decode(schema, answer)),
    );
  }
}
