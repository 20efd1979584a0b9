import type { Group } from '../machines/group.ts';

/** A group owes progress only while it is left alone, so the tracks of one round can call a truce. */
export class Truce {
  #end: Promise<unknown> = Promise.resolve();

  /** Settles at once, unless a truce is on. */
  get ending(): Promise<unknown> {
    return this.#end;
  }

  /** If the group does not become whole under the other tracks' faults, it must without them. */
  async settle(group: Group): Promise<void> {
    try {
      await group.settle();
    } catch {
      const settling = group.settle();

      this.#end = Promise.allSettled([settling]);
      await settling;
    }
  }
}
