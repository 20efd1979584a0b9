import { z } from 'zod';
import type { ProtocolDefinition } from './protocol.ts';

/**
 * The fixed sequencer of "Total Order Broadcast and Multicast Algorithms: Taxonomy and Survey". Its
 * one participant is the leader. As in Raft, all other members send their proposals to the leader
 * and receive the entries from it. Non-participants do that under every protocol, so the sequencer
 * has no messages of its own.
 *
 * It needs no member but the leader in order to go on, which makes it the protocol to fall back on.
 */
export const sequencer: ProtocolDefinition<never> = {
  schema: () => z.never(),
  carriesAcknowledgements: false,
  create: (host) => ({
    receive(): void {},
    resume(): void {
      for (let proposal = host.take(); proposal !== undefined; proposal = host.take()) {
        host.emit(proposal);
      }
    },
  }),
};
