export interface SourceMutation {
  /** Under `sidecar/`. */
  readonly file: string;
  readonly from: string;
  readonly to: string;
}

/** Bugs of merges, recoveries and sites, for runs with `--divergence` and for the scripted tests. */
export const divergenceMutations = {
  'merge-twice': {
    file: 'features/merging/merger.ts',
    from: 'if (mergeOutcomes.has(id)) {',
    to: 'if (false) {',
  },
  'merge-what-survived': {
    file: 'features/merging/merger.ts',
    from: 'all.filter((id) => !history.mergeOutcomes.has(id))',
    to: '[]',
  },
  'merge-without-certifying': {
    file: 'features/merging/conflict-resolver.ts',
    from: 'findMismatches(survey, transactionRecord)',
    to: '[]',
  },
  'drop-a-loser': {
    file: 'features/merging/merger.ts',
    from: 'rows.push({ key: columnFamilies.conflicts + key, value: encodeConflict(conflict) });',
    to: '',
  },
  'overlook-a-fork': {
    file: 'features/sites/site-link.ts',
    from: 'Math.min(position, forkOf(link.lineage, link.target))',
    to: 'position',
  },
  'copy-without-following': {
    file: 'features/sites/site-copy.ts',
    from: 'row.key <= copy.through',
    to: 'false',
  },
  'hand-back-what-was-followed': {
    file: 'features/sites/site-link.ts',
    from: 'Math.max(fork, followed)',
    to: 'fork',
  },
  'promote-by-recovering': {
    file: 'features/sites/site-link.ts',
    from: '? withRecoveredGeneration :',
    to: '? withNextGeneration :',
  },
  'forget-a-used-key': {
    file: 'state/history/used-keys.ts',
    from: 'if (usedAtMs !== undefined) {',
    to: 'if (false) {',
  },
  'keep-the-key-of-a-loser': {
    file: 'state/history/shared-keys.ts',
    from: '=== revision',
    to: '< 0',
  },
  'copy-without-keys': {
    file: 'state/history/shared-keys.ts',
    from: 'commit && encodeResult(commit)',
    to: 'undefined',
  },
  'drop-a-result': {
    file: 'state/history/shared-keys.ts',
    from: 'details?.result ?? noResult',
    to: 'noResult',
  },
  'overlook-a-delete': {
    file: 'features/sites/hand-back.ts',
    from: 'mergedState.latest(key) === undefined',
    to: 'false',
  },
  'overlook-a-chore': {
    file: 'state/history/journal-writer.ts',
    from: '!changesCoordination(details)',
    to: 'true',
  },
  'merge-what-was-reset': {
    file: 'state/history/history.ts',
    from: 'link.isReset && outbox.size > 0',
    to: 'false',
  },
  'number-a-resent-request': {
    file: 'state/history/journal-writer.ts',
    from: 'sentAfter <= viewBeganAt',
    to: 'false',
  },
  'log-ahead-of-the-client': {
    file: 'shard/requests/catch-up-queue.ts',
    from: '(requestId?.seen ?? 0) > store.revision',
    to: 'false',
  },
  'refuse-what-another-log-has': {
    file: 'shard/submitter.ts',
    from: "outcome.reason === 'WRONG_SITE'",
    to: 'false',
  },
  'apply-without-the-ttl': {
    file: 'features/merging/resolution.ts',
    from: '...loser.details,\n    expiries,',
    to: '...loser.details, expiries: [],',
  },
  'reset-the-primary': {
    file: 'features/sites/linking.ts',
    from: 'role.wasPrimary || awaitsSuccessor',
    to: 'awaitsSuccessor',
  },
  'lead-when-rebuilt': {
    file: 'features/sites/may-follow.ts',
    from: 'later === undefined &&',
    to: 'false &&',
  },
  'restore-in-silence': {
    file: 'features/backups/restore.ts',
    from: 'unlinkedSite = shard.history.site',
    to: "unlinkedSite = ''",
  },
  'fail-a-switchover-that-goes-on': {
    file: 'features/sites/promoter.ts',
    from: "answer.reason === 'CHANGE_REFUSED' ? answer : mayGoOn(answer.message)",
    to: 'answer',
  },
  'forget-the-lag': {
    file: 'features/sites/lag.ts',
    from: 'clock.timeOfDay() - (link.caughtUpAtMs ?? -Infinity)',
    to: '0',
  },
  'show-old-news': {
    file: 'features/sites/site-monitor.ts',
    from: 'ageMs <= 2 * tuning.siteGreetingMs + tuning.leaderlessMs',
    to: 'true',
  },
  'end-leases-in-a-switchover': {
    file: 'features/sites/promotion.ts',
    from: 'metadata.leaseReset = undefined;',
    to: "metadata.leaseReset = { endedThrough: '', waitedMs: 0, graceMs: 0 };",
  },
  'merge-in-an-ended-epoch': {
    file: 'features/sites/site-server.ts',
    from: 'request.term !== undefined && !isInTerm(link, request.term)',
    to: 'false',
  },
  'deliver-a-repeat': {
    file: 'state/history/request-notes.ts',
    from: 'timesOf(record).some(isNear)',
    to: 'false',
  },
  'trust-an-ended-epoch-to-deliver': {
    file: 'state/history/delivered-messages.ts',
    from: 'link === undefined || hasNotesFromStart || recoveredAt !== undefined',
    to: 'false',
  },
  'deliver-again-after-a-reset': {
    file: 'features/sites/redelivery.ts',
    from: 'formerPartOf(metadata, link.target)?.fork',
    to: 'undefined',
  },
} as const satisfies Record<string, SourceMutation>;
