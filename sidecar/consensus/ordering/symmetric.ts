import { z } from 'zod';
import { count } from '../../base/log-id.ts';
import { firstIndexWhere, Queue } from '../../base/queue.ts';
import {
  type OrderingProtocol,
  type Proposal,
  type ProtocolDefinition,
  type ProtocolHost,
  proposalSchema,
  takeUpTo,
} from './protocol.ts';

/** With no proposals it is a null message, which only promises that later stamps will be higher. */
const messageSchema = z.object({ stamp: count, proposals: z.array(proposalSchema) });

type Message = z.infer<typeof messageSchema>;

interface Stamped extends Message {
  readonly sender: number;
}

export const symmetric: ProtocolDefinition<Message> = {
  schema: () => messageSchema,
  carriesAcknowledgements: false,
  create: (host) => new Symmetric(host),
};

/**
 * The communication history class of "Total Order Broadcast and Multicast Algorithms: Taxonomy and
 * Survey". Each participant stamps its proposals with a logical clock and sends them straight to
 * all, and all emit them by stamp, then by sender. A participant with nothing to send answers a
 * stamp above its own last with a null message, so steady senders need few null messages, and an
 * idle group none.
 *
 * The invariant holds because a stamp is emitted only when every participant has been heard to
 * reach it. Leaving out a suspected participant would break the invariant, since that participant's
 * lower stamp may be on its way.
 */
class Symmetric implements OrderingProtocol<Message> {
  private readonly host: ProtocolHost<Message>;
  /** The last stamp that each participant has sent, this one included. */
  private readonly reached: number[];
  /** In the order in which they will be emitted. */
  private readonly pending = new Queue<Stamped>();
  /** The highest stamp on any proposal. */
  private clock = 0;

  constructor(host: ProtocolHost<Message>) {
    this.host = host;
    this.reached = new Array(host.size).fill(0);
  }

  receive(sender: number, { stamp, proposals }: Message): void {
    const { pending } = this;

    const comesLater = (index: number): boolean => {
      const other = pending.at(index) as Stamped;

      return (other.stamp - stamp || other.sender - sender) > 0;
    };

    this.reached[sender] = stamp;

    if (proposals.length > 0) {
      this.clock = Math.max(this.clock, stamp);
      pending.insert(firstIndexWhere(pending.length, comesLater), { stamp, sender, proposals });
    }
  }

  resume(): void {
    const { host } = this;

    while (host.hasWaiting()) {
      this.announce(this.clock + 1, takeUpTo(host, host.tuning.maxBatchBytes));
    }

    if ((this.reached[host.self] ?? 0) < this.clock) {
      this.announce(this.clock, []);
    }

    this.emitReady();
  }

  private announce(stamp: number, proposals: Proposal[]): void {
    this.host.broadcast({ stamp, proposals });
    this.receive(this.host.self, { stamp, proposals });
  }

  private emitReady(): void {
    const reachedByAll = Math.min(...this.reached);

    while ((this.pending.at(0)?.stamp ?? Infinity) <= reachedByAll) {
      for (const proposal of this.pending.shift()?.proposals ?? []) {
        this.host.emit(proposal);
      }
    }
  }
}
