/** Plain numbers that only rise. Metrics read them when scraped, so counting costs an addition. */
export class Counters {
  committedTransactions = 0;
  abortedTransactions = 0;
  earlyAborts = 0;
  duplicateRequests = 0;
  publishedMessages = 0;
  strongReadRounds = 0;
  viewsEntered = 0;
  orderingSwitches = 0;
  orderingFallbacks = 0;
  tentativeMessages = 0;
  retractedMessages = 0;
  suspicions = 0;
  refusedHandshakes = 0;
  malformedFrames = 0;
  sentPeerBytes = 0;
  receivedPeerBytes = 0;
  logFlushes = 0;
  logWrittenBytes = 0;
  logRepairs = 0;
  checkpoints = 0;
  storeWrittenBytes = 0;
  snapshotsSent = 0;
  snapshotsInstalled = 0;
  storeRebuilds = 0;
}
