import type { z } from 'zod';
import type { Reply } from '../../base/failure.ts';
import type { MemberEntry } from '../../group/configuration.ts';
import type { Router } from '../../transport/router.ts';

export type { Channel } from '../../transport/router.ts';

/** Messages between the members of a group that do not go through its log. They may be lost. */
export interface Messaging {
  readonly selfId: string;
  /** The leader of the current view, whether or not it is reachable. */
  readonly leader: string | undefined;
  readonly members: readonly MemberEntry[];
  /** Whether the failure detector considers a member up. True for this member itself. */
  isUp(id: string): boolean;
  readonly channel: Router['channel'];
}

/** Requests between linked sites. Any may be lost or repeated, and any member may answer. */
export interface SiteMessaging {
  ask<Answer>(
    site: string,
    request: { readonly kind: string; readonly [field: string]: unknown },
    schema: z.ZodType<Answer>,
    reply: Reply<Answer>,
  ): void;
  /** Answers the requests of one kind that other sites send. */
  handle<Asked>(
    kind: string,
    schema: z.ZodType<Asked>,
    answer: (request: Asked, reply: Reply<unknown>) => void,
  ): void;
}
