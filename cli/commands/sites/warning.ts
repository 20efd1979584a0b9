interface Peer {
  readonly site: string;
  readonly state: string;
  readonly warning?: string | undefined;
}

/** What a person should know of the procedures and merge settings of the primary that they replace. */
export function promotionWarning(peers: readonly Peer[], primary: string): string | undefined {
  const former = peers.find(({ site }) => site === primary);
  // A member keeps what a site has said only in memory.
  const cause =
    former?.state === ''
      ? 'It has not answered since this site restarted, so its procedures and merge settings may differ.'
      : former?.warning;

  return cause
    ? `${primary} has been the primary. ${cause} A promotion does not copy them.`
    : undefined;
}
