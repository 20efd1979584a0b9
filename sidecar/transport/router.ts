import { z } from 'zod';
import type { Context } from '../base/context.ts';
import { bytes, count } from '../base/log-id.ts';
import { Signal } from '../base/signal.ts';
import { idSchema } from '../group/configuration.ts';
import type { Identity } from '../group/identity.ts';
import type { Links } from './links.ts';
import { decodeFrame, encodeFrame, type Lane } from './wire.ts';

const maxLoggedTypeLength = 64;

/** One type of message. Messages may be lost, repeated or reordered, though they seldom are. */
export interface Channel<Message> {
  send(to: string, message: Message): void;
  /** Encodes the message once for all recipients. */
  sendToAll(recipients: Iterable<string>, message: Message): void;
  /** Ignores the usual route. With no relay, uses the direct link. */
  sendVia(relay: string | undefined, to: string, message: Message): void;
}

export type Handler<Message> = (from: string, message: Message, relay: string | undefined) => void;

/**
 * A forwarded frame carries the feature levels of its origin, since the two ends have made no
 * handshake, and the member between them may be at a lower level and still talk to both.
 */
const forwardSchema = z.object({
  peer: idSchema,
  frame: bytes,
  supportedFeatureLevel: count.default(0),
  storedFeatureLevel: count.default(0),
});

type Forwarded = z.infer<typeof forwardSchema>;

/** Typed messages between members: direct, or through one other member where a link is down. */
export class Router {
  /** A frame has come from this member, by any route. */
  readonly heard: Signal<[from: string]> = new Signal();
  /** The member to forward through, or undefined for the direct link. `Peers` sets it. */
  relayFor: (to: string) => string | undefined = () => undefined;

  private readonly context: Context;
  private readonly identity: Identity;
  private readonly links: Links;
  private readonly handlers = new Map<string, Handler<unknown>>();

  constructor(context: Context, identity: Identity, links: Links) {
    this.context = context;
    this.identity = identity;
    this.links = links;

    links.received.listen((from, lane, frame) => this.receive(from, lane, frame, undefined));
  }

  channel<Message>(
    type: string,
    lane: Lane,
    schema: z.ZodType<Message>,
    handler: Handler<Message>,
  ): Channel<Message> {
    this.handlers.set(type, (from, raw, relay) => {
      const parsed = schema.safeParse(raw);

      if (parsed.success) {
        handler(from, parsed.data, relay);
      } else {
        this.reject(from, type);
      }
    });

    const sendToAll = (recipients: Iterable<string>, message: Message): void => {
      let frame: Buffer | undefined;

      for (const to of recipients) {
        frame ??= encodeFrame(type, message);
        this.transmit(this.relayFor(to), to, lane, frame);
      }
    };

    return {
      sendToAll,
      send: (to, message): void => sendToAll([to], message),
      sendVia: (relay, to, message): void => {
        this.transmit(relay, to, lane, encodeFrame(type, message));
      },
    };
  }

  private transmit(relay: string | undefined, to: string, lane: Lane, frame: Buffer): void {
    if (relay === undefined) {
      this.links.send(to, lane, frame);
    } else {
      const { supportedFeatureLevel } = this.context.options;
      const { storedFeatureLevel } = this.identity;
      const forwarded: Forwarded = { peer: to, frame, supportedFeatureLevel, storedFeatureLevel };

      this.links.send(relay, lane, encodeFrame('forward-to', forwarded));
    }
  }

  private receive(from: string, lane: Lane, frame: Buffer, relay: string | undefined): void {
    const [type, message] = decodeFrame(frame) ?? [];

    if (type === undefined) {
      this.reject(from, 'frame');
      return;
    }

    this.heard.emit(from);

    const handler = this.handlers.get(type);

    if (handler !== undefined) {
      handler(from, message, relay);
    } else if (relay === undefined && (type === 'forward-to' || type === 'forwarded-from')) {
      this.forward(from, lane, type, message);
    } else {
      // An unknown type comes from a newer version, which must manage without an answer.
      this.drop('unknownFrames', 'dropped a message of an unknown type from a peer', from, type);
    }
  }

  private forward(from: string, lane: Lane, type: string, message: unknown): void {
    const forwarded = forwardSchema.safeParse(message).data;

    if (forwarded === undefined) {
      this.reject(from, type);
      return;
    }

    const { peer, frame, supportedFeatureLevel, storedFeatureLevel } = forwarded;

    // Two members that would refuse each other's handshake get no frame through, either way.
    if (type === 'forward-to') {
      if (this.links.supports(peer, storedFeatureLevel)) {
        this.links.send(peer, lane, encodeFrame('forwarded-from', { ...forwarded, peer: from }));
      }
    } else if (supportedFeatureLevel >= this.identity.storedFeatureLevel) {
      this.receive(peer, lane, frame, from);
    }
  }

  private reject(from: string, type: string): void {
    this.drop('malformedFrames', 'dropped a malformed message from a peer', from, type);
  }

  private drop(
    counter: 'malformedFrames' | 'unknownFrames',
    warning: string,
    from: string,
    type: string,
  ): void {
    const { counters, logger } = this.context;

    counters[counter] += 1;

    // Logged at powers of two, so that a broken peer cannot flood the log.
    if (Number.isInteger(Math.log2(counters[counter]))) {
      logger.warn({ from, type: type.slice(0, maxLoggedTypeLength) }, warning);
    }
  }
}
