import { z } from 'zod';
import type { Context } from '../base/context.ts';
import { bytes } from '../base/log-id.ts';
import { Signal } from '../base/signal.ts';
import { idSchema } from '../group/configuration.ts';
import type { Links } from './links.ts';
import { decodeFrame, encodeFrame, type Lane } from './wire.ts';

/** One type of message. Messages may be lost, repeated or reordered, though they seldom are. */
export interface Channel<Message> {
  send(to: string, message: Message): void;
  /** Encodes once. */
  sendToAll(recipients: Iterable<string>, message: Message): void;
  /** Ignores the usual route. With no relay, uses the direct link. */
  sendVia(relay: string | undefined, to: string, message: Message): void;
}

export type Handler<Message> = (from: string, message: Message, relay: string | undefined) => void;

const forwardSchema = z.object({ peer: idSchema, frame: bytes });

/** Typed messages between members: direct, or through one other member where a link is down. */
export class Router {
  /** A frame has come from this member, by any route. */
  readonly heard: Signal<[from: string]> = new Signal();
  /** Set by whoever knows the state of the links. */
  relayFor: (to: string) => string | undefined = () => undefined;

  private readonly context: Context;
  private readonly links: Links;
  private readonly handlers = new Map<string, Handler<unknown>>();

  constructor(context: Context, links: Links) {
    this.context = context;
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
      this.links.send(relay, lane, encodeFrame('forward-to', { peer: to, frame }));
    }
  }

  private receive(from: string, lane: Lane, frame: Buffer, relay: string | undefined): void {
    const [type, message] = decodeFrame(frame) ?? [];

    if (type === undefined) {
      this.reject(from, 'frame');
      return;
    }

    this.heard.emit(from);

    if (relay === undefined && (type === 'forward-to' || type === 'forwarded-from')) {
      this.forward(from, lane, type, message);
    } else {
      // An unknown type comes from a newer version, which must manage without an answer.
      this.handlers.get(type)?.(from, message, relay);
    }
  }

  private forward(from: string, lane: Lane, type: string, message: unknown): void {
    const { peer, frame } = forwardSchema.safeParse(message).data ?? {};

    if (peer === undefined || frame === undefined) {
      this.reject(from, type);
    } else if (type === 'forward-to') {
      this.links.send(peer, lane, encodeFrame('forwarded-from', { peer: from, frame }));
    } else {
      this.receive(peer, lane, frame, from);
    }
  }

  private reject(from: string, type: string): void {
    this.context.counters.malformedFrames += 1;

    // Logged at powers of two, so that a broken peer cannot flood the log.
    if (Number.isInteger(Math.log2(this.context.counters.malformedFrames))) {
      this.context.logger.warn({ from, type }, 'dropped a malformed message from a peer');
    }
  }
}
