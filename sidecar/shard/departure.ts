import { Signal } from '../base/signal.ts';

/** Whether this member is leaving the group, for a planned stop or for good. */
export class Departure {
  /** This member is stopping, has halted or has been removed. Pending waits must end. */
  readonly began: Signal = new Signal();
  /** The member is handing its work over before a planned stop, and takes no new requests. */
  isDraining = false;
}
