import { z } from 'zod';
import type { ProtocolDefinition } from './protocol.ts';

/**
 * The fixed sequencer of "Total Order Broadcast and Multicast Algorithms: Taxonomy and Survey". Its
 * one participant is the leader. All other members hand their proposals to it and are sent the
 * entries, as those that take no part in a protocol always are, so it has no messages of its own.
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
