import type { OrderingName } from '../../base/options.ts';
import type { ProtocolDefinition } from './protocol.ts';
import { ring } from './ring.ts';
import { sequencer } from './sequencer.ts';
import { symmetric } from './symmetric.ts';
import { token } from './token.ts';

const byName = { sequencer, ring, token, symmetric } satisfies Record<OrderingName, unknown>;

export const protocols = new Map(Object.entries(byName)) as ReadonlyMap<
  string,
  ProtocolDefinition<unknown>
>;
