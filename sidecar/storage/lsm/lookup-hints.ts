const slots = 2 ** 16;

/**
 * Where keys were last found, by their hashes: a block's number, and an index in the block. A
 * correct hint saves two binary searches, each of which waits on memory at every step. Keys and
 * files share the slots, so a hint must always be checked.
 */
export class LookupHints {
  private readonly locations = new Uint16Array(2 * slots);

  blockOf(hash: number): number {
    return this.locations[slotOf(hash)] as number;
  }

  indexOf(hash: number): number {
    return this.locations[slotOf(hash) + 1] as number;
  }

  note(hash: number, block: number, index: number): void {
    this.locations[slotOf(hash)] = block;
    this.locations[slotOf(hash) + 1] = index;
  }
}

function slotOf(hash: number): number {
  return 2 * (hash & (slots - 1));
}
