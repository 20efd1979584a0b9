const slots = 2 ** 16;

/**
 * Where keys were last found, by their hashes: a block's number, and an index in the block. A right
 * guess saves two binary searches, each of which waits on memory at every step. Keys and files share
 * the slots, so a guess must always be checked.
 */
export class Hints {
  private readonly places = new Uint16Array(2 * slots);

  blockOf(hash: number): number {
    return this.places[slotOf(hash)] as number;
  }

  indexOf(hash: number): number {
    return this.places[slotOf(hash) + 1] as number;
  }

  note(hash: number, block: number, index: number): void {
    this.places[slotOf(hash)] = block;
    this.places[slotOf(hash) + 1] = index;
  }
}

function slotOf(hash: number): number {
  return 2 * (hash & (slots - 1));
}
