import { Signal } from '../base/signal.ts';

/** Whether this member is on its way out of the group, for a planned stop or for good. */
export class Departure {
  /** This member is stopping or has been removed. Whatever waits for its own reasons must stop. */
  readonly began: Signal = new Signal();
  /** It is handing its work over before a planned stop, and takes no new requests. */
  isDraining = false;
}
