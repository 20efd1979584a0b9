import { z } from 'zod';
import { count } from '../../base/log-id.ts';
import {
  type OrderingProtocol,
  type Proposal,
  type ProtocolDefinition,
  type ProtocolHost,
  proposalSchema,
  takeUpTo,
} from './protocol.ts';

const messageSchema = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('want') }),
  z.object({ kind: z.literal('token'), turn: count }),
  z.object({
    kind: z.literal('turn'),
    turn: count,
    proposals: z.array(proposalSchema),
    wantsMore: z.boolean(),
  }),
]);

type Message = z.infer<typeof messageSchema>;

export const token: ProtocolDefinition<Message> = {
  schema: () => messageSchema,
  carriesAcknowledgements: false,
  create: (host) => new Token(host),
};

/**
 * The privilege class of "Total Order Broadcast and Multicast Algorithms: Taxonomy and Survey": the
 * holder of the token orders its own proposals. As in SPA, from "Protocoles de diffusion totalement
 * ordonnée pour les systèmes distribués synchrones", turns go only to those that have asked. So the
 * token rests with the last sender, and an idle group is silent.
 *
 * The invariant holds because there is one token, which numbers the turns, and all emit them by
 * number. A token that is lost is never regenerated, since the old one might only be late.
 */
class Token implements OrderingProtocol<Message> {
  private readonly host: ProtocolHost<Message>;
  private readonly requesters = new Set<number>();
  /** Turns come from different senders, so they may overtake one another. */
  private readonly turns = new Map<number, Proposal[]>();
  private nextToEmit = 0;
  /** Undefined unless this participant holds the token. */
  private ownTurn: number | undefined;
  private hasAsked = false;

  constructor(host: ProtocolHost<Message>) {
    this.host = host;
    this.ownTurn = host.self === 0 ? 0 : undefined;
  }

  receive(from: number, message: Message): void {
    if (message.kind === 'token') {
      this.ownTurn = message.turn;
      return;
    }

    if (message.kind === 'want' || message.wantsMore) {
      this.requesters.add(from);
    } else {
      this.requesters.delete(from);
    }

    if (message.kind === 'turn') {
      this.turns.set(message.turn, message.proposals);
    }
  }

  resume(): void {
    const { host } = this;

    while (this.ownTurn !== undefined && (host.hasWaiting() || this.requesters.size > 0)) {
      this.takeTurn(this.ownTurn);
    }

    if (!this.hasAsked && host.hasWaiting()) {
      this.hasAsked = true;
      host.broadcast({ kind: 'want' });
    }

    this.emitReady();
  }

  /** The quota of a turn is one full batch. */
  private takeTurn(turn: number): void {
    const { host } = this;
    const proposals = takeUpTo(host, host.tuning.maxBatchBytes);
    const nextHolder = this.nextInLine();

    // The token goes ahead of the payloads, so that the next holder sends while these travel.
    if (nextHolder !== undefined) {
      this.requesters.delete(nextHolder);
      host.send(nextHolder, { kind: 'token', turn: turn + 1 });
    }

    this.ownTurn = nextHolder === undefined ? turn + 1 : undefined;
    this.hasAsked = host.hasWaiting();
    this.turns.set(turn, proposals);
    host.broadcast({ kind: 'turn', turn, proposals, wantsMore: this.hasAsked });
  }

  private nextInLine(): number | undefined {
    const { self, size } = this.host;
    const distanceTo = (other: number): number => (other + size - self) % size;

    return [...this.requesters].sort((left, right) => distanceTo(left) - distanceTo(right))[0];
  }

  private emitReady(): void {
    const { turns } = this;

    for (; turns.has(this.nextToEmit); this.nextToEmit += 1) {
      for (const proposal of turns.get(this.nextToEmit) ?? []) {
        this.host.emit(proposal);
      }

      turns.delete(this.nextToEmit);
    }
  }
}
