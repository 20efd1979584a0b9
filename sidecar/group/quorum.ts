export function majorityOf(voterCount: number): number {
  return Math.floor(voterCount / 2) + 1;
}

export function isMajority(voters: readonly string[], agrees: (id: string) => boolean): boolean {
  return voters.filter(agrees).length >= majorityOf(voters.length);
}

/** The highest position that a majority of the voters has reached. */
export function majorityPosition(
  voters: readonly string[],
  positionOf: (id: string) => number,
): number {
  const descending = voters.map(positionOf).sort((left, right) => right - left);

  return descending[majorityOf(voters.length) - 1] ?? 0;
}
