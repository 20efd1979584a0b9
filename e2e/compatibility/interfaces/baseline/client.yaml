# Written by `npm run compatibility:baseline`. See docs/reference/compatibility.md.
Absence:
  { type: ["'overloaded'", "'silent'", "'too-large'", "'unknown'", "'unreachable'", "'unserved'"] }
Added: {}
Added replayed: { type: ["false", "true"] }
Added resultLost: { type: ["true", undefined], optional: true }
Added sum: { type: [bigint] }
Added sums: { type: [ReadonlyArray, bigint] }
Added token: { type: [string] }
Admin: {}
Admin backup: {}
Admin backup (1): { type: [BackupOptions] }
Admin backup returns: { type: [AsyncGenerator, BackupPiece, void] }
Admin configureMerging: {}
Admin configureMerging (1): { required: true }
Admin configureMerging (1) rules:
  { type: [Bytes, MergeRule, ReadonlyArray, undefined], optional: true }
Admin configureMerging (1) tentative: { type: ["false", "true", undefined], optional: true }
Admin configureMerging (2): { type: [CallOptions] }
Admin configureMerging returns: { type: [Promise, void] }
Admin conflicts: {}
Admin conflicts (1): { type: [CallOptions] }
Admin conflicts returns: { type: [AsyncGenerator, Conflict, void] }
Admin discardDiverged: {}
Admin discardDiverged (1): { type: [string], required: true }
Admin discardDiverged (2): { type: [CallOptions] }
Admin discardDiverged returns: { type: [Promise, void] }
Admin linkSites: {}
Admin linkSites (1): { type: [Bytes, SiteSettings, undefined], required: true }
Admin linkSites (2): { type: [CallOptions] }
Admin linkSites returns: { type: [Promise, void] }
Admin placeLeader: {}
Admin placeLeader (1): { required: true }
Admin placeLeader (1) followsSender: { type: ["false", "true", undefined], optional: true }
Admin placeLeader (1) member: { type: [string, undefined], optional: true }
Admin placeLeader (1) zone: { type: [string, undefined], optional: true }
Admin placeLeader (2): { type: [CallOptions] }
Admin placeLeader returns: { type: [Promise, void] }
Admin promoteSite: {}
Admin promoteSite (1): { required: true }
Admin promoteSite (1) force: { type: ["false", "true", undefined], optional: true }
Admin promoteSite (1) term: { type: [number] }
Admin promoteSite (2): { type: [CallOptions] }
Admin promoteSite returns: { type: [Promise, number] }
Admin recover: {}
Admin recover (1): { type: [string], required: true }
Admin recover (2): { type: [CallOptions] }
Admin recover returns: { type: [Promise, number] }
Admin registerProcedure: {}
Admin registerProcedure (1): { type: [string], required: true }
Admin registerProcedure (2): { type: [string], required: true }
Admin registerProcedure (3): { type: [CallOptions] }
Admin registerProcedure (3) owner: { type: [string, undefined], optional: true }
Admin registerProcedure returns: { type: [Promise, string] }
Admin removeMember: {}
Admin removeMember (1): { type: [string], required: true }
Admin removeMember (2): { type: [CallOptions] }
Admin removeMember returns: { type: [Promise, void] }
Admin removeProcedure: {}
Admin removeProcedure (1): { type: [string], required: true }
Admin removeProcedure (2): { type: [CallOptions] }
Admin removeProcedure returns: { type: [Promise, void] }
Admin resetSite: {}
Admin resetSite (1): { type: [CallOptions] }
Admin resetSite returns: { type: [Promise, void] }
Admin resolveConflict: {}
Admin resolveConflict (1): { type: [string], required: true }
Admin resolveConflict (2): { type: [CallOptions] }
Admin resolveConflict (2) apply: { type: ["false", "true", undefined], optional: true }
Admin resolveConflict returns: { type: [Promise, void] }
Admin restore: {}
Admin restore (1): { type: [AsyncIterable, Iterable, Uint8Array], required: true }
Admin restore (2): { type: [RestoreOptions], required: true }
Admin restore returns: { type: [Promise, Restored] }
Admin setMemberRole: {}
Admin setMemberRole (1): { type: [string], required: true }
Admin setMemberRole (2): { type: [Role], required: true }
Admin setMemberRole (3): { type: [CallOptions] }
Admin setMemberRole returns: { type: [Promise, void] }
Admin switchProtocols: {}
Admin switchProtocols (1): { required: true }
Admin switchProtocols (1) ordering: { type: [Ordering, undefined], optional: true }
Admin switchProtocols (1) replication: { type: [Replication, undefined], optional: true }
Admin switchProtocols (2): { type: [CallOptions] }
Admin switchProtocols returns: { type: [Promise] }
Admin switchProtocols returns ordering: { type: [string] }
Admin switchProtocols returns orderingReason: { type: [string] }
Admin switchProtocols returns replication: { type: [string] }
Admin transferLeadership: {}
Admin transferLeadership (1): { type: [string] }
Admin transferLeadership (2): { type: [CallOptions] }
Admin transferLeadership returns: { type: [Promise, string] }
AskOptions: {}
AskOptions members: { type: [ReadonlyArray, string, undefined], optional: true }
AskOptions signal: { type: [AbortSignal, undefined], optional: true }
AskOptions site: { type: [string, undefined], optional: true }
AskOptions timeoutMs: { type: [number, undefined], optional: true }
AskOptions wait: { type: ["'all'", "'first'", "'majority'", "'none'", undefined], optional: true }
BackupOptions: {}
BackupOptions diverged: { type: [string, undefined], optional: true }
BackupOptions signal: { type: [AbortSignal, undefined], optional: true }
BackupOptions timeoutMs: { type: [number, undefined], optional: true }
BackupPiece: {}
BackupPiece data: { type: [Buffer] }
BackupPiece totalBytes: { type: [number] }
Bounds: {}
Bounds maximum: { type: [bigint, number, undefined], optional: true }
Bounds minimum: { type: [bigint, number, undefined], optional: true }
ByteSource: { type: [AsyncIterable, Iterable, Uint8Array] }
Bytes: { type: [Uint8Array, string] }
CallOptions: {}
CallOptions signal: { type: [AbortSignal, undefined], optional: true }
CallOptions timeoutMs: { type: [number, undefined], optional: true }
Change: {}
Change key: { type: [Buffer] }
Change token: { type: [string] }
Change value: { type: [Buffer, undefined] }
Change version: { type: [string] }
Checkpoint: {}
Checkpoint close: {}
Checkpoint close returns: { type: [Promise, void] }
Checkpoint found: { type: ["false", "true"] }
Checkpoint pieces: { type: [AsyncIterable, Buffer] }
Checkpoint token: { type: [string] }
Checkpoint totalBytes: { type: [number] }
CloseOptions: {}
CloseOptions signal: { type: [AbortSignal, undefined], optional: true }
CloseOptions timeoutMs: { type: [number, undefined], optional: true }
Collection: {}
Collection delete: {}
Collection delete (1): { type: [KeyValue], required: true }
Collection delete (2): { type: [TransactionOptions] }
Collection delete returns: { type: [Promise, "false", "true"] }
Collection find: {}
Collection find (1): { required: true }
Collection find (2): { type: [Query, ReadOptions] }
Collection find returns: { type: [AsyncGenerator, void] }
Collection get: {}
Collection get (1): { type: [KeyValue], required: true }
Collection get (2): { type: [ReadOptions] }
Collection get returns: { type: [Promise, undefined] }
Collection in: {}
Collection in (1): { type: [Transaction], required: true }
Collection in returns: { type: [Documents] }
Collection insert: {}
Collection insert (1): { required: true }
Collection insert (2): { type: [TransactionOptions] }
Collection insert returns: { type: [Promise] }
Collection put: {}
Collection put (1): { required: true }
Collection put (2): { type: [TransactionOptions] }
Collection put returns: { type: [Promise] }
Collection reindex: {}
Collection reindex (1): { type: [CallOptions] }
Collection reindex returns: { type: [Promise, void] }
Collection scan: {}
Collection scan (1): { type: [Query, ReadOptions] }
Collection scan returns: { type: [AsyncGenerator, void] }
Commit: {}
Commit replayed: { type: ["false", "true"] }
Commit resultLost: { type: ["true", undefined], optional: true }
Commit sums: { type: [ReadonlyArray, bigint] }
Commit token: { type: [string] }
Condition: {}
Condition exists: { type: ["false", "true"] }
Condition fence: { type: [number] }
Condition key: { type: [Bytes] }
Condition value: { type: [Bytes] }
Condition version: { type: [string] }
Conflict: {}
Conflict cause: { type: [string] }
Conflict displaced: { type: [ReadonlyArray, Written] }
Conflict endedTasks: { type: [ReadonlyArray] }
Conflict endedTasks id: { type: [string] }
Conflict endedTasks queue: { type: [string] }
Conflict expiries: { type: [ReadonlyArray] }
Conflict expiries key: { type: [Buffer] }
Conflict expiries ttlMs: { type: [number] }
Conflict id: { type: [string] }
Conflict idempotencyKey: { type: [string] }
Conflict keys: { type: [Buffer, ReadonlyArray] }
Conflict messages: { type: [ReadonlyArray] }
Conflict messages data: { type: [Buffer] }
Conflict messages topic: { type: [string] }
Conflict origin: { type: [string] }
Conflict settlement: { type: [Settlement] }
Conflict tasks: { type: [ReadonlyArray] }
Conflict tasks data: { type: [Buffer] }
Conflict tasks queue: { type: [string] }
Conflict timeMs: { type: [number] }
Conflict writes: { type: [ReadonlyArray, Written] }
ConnectOptions: {}
ConnectOptions endpoints: { type: [ReadonlyArray, string, undefined], optional: true }
ConnectOptions signal: { type: [AbortSignal, undefined], optional: true }
ConnectOptions timeoutMs: { type: [number, undefined], optional: true }
ConnectOptions tls: { type: [TlsOptions, undefined], optional: true }
ConnectOptions wait: { type: ["false", "true", undefined], optional: true }
Database: {}
Database add: {}
Database add (1): { type: [Bytes], required: true }
Database add (2): { type: [bigint, number], required: true }
Database add (3): { type: [Bounds, WriteOptions] }
Database add returns: { type: [Added, Promise] }
Database admin: { type: [Admin] }
Database ask: {}
Database ask (1): { type: [string], required: true }
Database ask (2): { type: [Bytes] }
Database ask (3): { type: [AskOptions] }
Database ask returns: { type: [Array, Promise, Reply] }
Database call: {}
Database call (1): { type: [string], required: true }
Database call (2): { type: [unknown] }
Database call (3): { type: [ProcedureCallOptions] }
Database call returns: { type: [Promise] }
Database close: {}
Database close (1): { type: [CallOptions] }
Database close returns: { type: [Promise, void] }
Database collection: {}
Database collection (1): { type: [string], required: true }
Database collection (2): { type: [Definition], required: true }
Database collection (2) schema: { type: [object] }
Database collection (2) schema ~standard: { type: [undefined], optional: true }
Database collection (2) schema ~standard types: { type: [undefined], optional: true }
Database collection (2) schema ~standard types input: {}
Database collection returns: { type: [Collection] }
Database commit: {}
Database commit (1): { type: [ReadonlyArray, Write], required: true }
Database commit (2): { type: [WriteOptions] }
Database commit returns: { type: [Commit, Promise] }
Database commitTentatively: {}
Database commitTentatively (1): { type: [ReadonlyArray, Write], required: true }
Database commitTentatively (2): { type: [WriteOptions] }
Database commitTentatively returns: { type: [Promise, Tentative, undefined] }
Database delete: {}
Database delete (1): { type: [Bytes], required: true }
Database delete (2): { type: [WriteOptions] }
Database delete returns: { type: [Commit, Promise] }
Database deleteCheckpoint: {}
Database deleteCheckpoint (1): { type: [string], required: true }
Database deleteCheckpoint (2): { type: [CallOptions] }
Database deleteCheckpoint returns: { type: [Promise, void] }
Database deleteRange: {}
Database deleteRange (1): { type: [Range], required: true }
Database deleteRange (2): { type: [WriteOptions] }
Database deleteRange returns: { type: [Commit, Promise] }
Database enqueue: {}
Database enqueue (1): { type: [string], required: true }
Database enqueue (2): { type: [Bytes], required: true }
Database enqueue (3): { type: [TaskOptions, WriteOptions] }
Database enqueue returns: { type: [Commit, Promise] }
Database expire: {}
Database expire (1): { type: [Bytes], required: true }
Database expire (2): { type: [Expiry, WriteOptions], required: true }
Database expire returns: { type: [Commit, Promise] }
Database follow: {}
Database follow (1): { type: [string], required: true }
Database follow (2): { type: [StateMachine], required: true }
Database follow (3): { type: [FollowOptions] }
Database follow returns: { type: [Following] }
Database get: {}
Database get (1): { type: [Bytes], required: true }
Database get (2): { type: [ReadOptions] }
Database get returns: { type: [Buffer, Promise, undefined] }
Database getItems: {}
Database getItems (1): { type: [Bytes, ReadonlyArray], required: true }
Database getItems (2): { type: [ReadOptions] }
Database getItems returns: { type: [Items, Promise] }
Database getMany: {}
Database getMany (1): { type: [Bytes, ReadonlyArray], required: true }
Database getMany (2): { type: [ReadOptions] }
Database getMany returns: { type: [Array, Buffer, Promise, undefined] }
Database holders: {}
Database holders (1): { type: [string], required: true }
Database holders (2): { type: [CallOptions] }
Database holders returns: { type: [Feed, Holder, undefined] }
Database lead: {}
Database lead (1): { type: [string], required: true }
Database lead (2): { required: true }
Database lead (2) (1): { type: [Term], required: true }
Database lead (2) returns: { type: [unknown] }
Database lead (3): { type: [LeadOptions] }
Database lead returns: { type: [Running] }
Database lease: {}
Database lease (1): { type: [LeaseOptions] }
Database lease returns: { type: [Lease, Promise] }
Database loadCheckpoint: {}
Database loadCheckpoint (1): { type: [string], required: true }
Database loadCheckpoint (2): { type: [CallOptions] }
Database loadCheckpoint returns: { type: [Checkpoint, Promise] }
Database lock: {}
Database lock (1): { type: [string], required: true }
Database lock (2): { type: [LockOptions] }
Database lock returns: { type: [Lock, Promise] }
Database outcome: {}
Database outcome (1): { type: [string], required: true }
Database outcome (2): { type: [CallOptions] }
Database outcome returns: { type: [Outcome, Promise] }
Database outcomeSoFar: {}
Database outcomeSoFar (1): { type: [string], required: true }
Database outcomeSoFar (2): { type: [CallOptions] }
Database outcomeSoFar returns: { type: [Outcome, Promise, undefined] }
Database publish: {}
Database publish (1): { type: [string], required: true }
Database publish (2): { type: [Bytes], required: true }
Database publish (3): { type: [WriteOptions] }
Database publish returns: { type: [Commit, Promise] }
Database put: {}
Database put (1): { type: [Bytes], required: true }
Database put (2): { type: [Bytes], required: true }
Database put (3): { type: [Expiry, WriteOptions] }
Database put returns: { type: [Commit, Promise] }
Database queue: {}
Database queue (1): { type: [string], required: true }
Database queue returns: { type: [Queue] }
Database saveCheckpoint: {}
Database saveCheckpoint (1): { type: [string], required: true }
Database saveCheckpoint (2): { type: [string], required: true }
Database saveCheckpoint (3): { type: [ByteSource], required: true }
Database saveCheckpoint (4): { type: [CallOptions] }
Database saveCheckpoint returns: { type: [Promise, void] }
Database scan: {}
Database scan (1): { type: [ReadOptions, Scan] }
Database scan returns: { type: [AsyncIterableIterator, Item] }
Database serve: {}
Database serve (1): { type: [string], required: true }
Database serve (2): { type: [Responder], required: true }
Database serve returns: { type: [Server] }
Database status: {}
Database status (1): { type: [CallOptions] }
Database status returns: { type: [Promise, Status] }
Database subscribe: {}
Database subscribe (1): { type: [string], required: true }
Database subscribe (2): { type: [SubscribeOptions] }
Database subscribe returns: { type: [Feed, Message] }
Database subscribeOptimistically: {}
Database subscribeOptimistically (1): { type: [string], required: true }
Database subscribeOptimistically (2): { type: [SubscribeOptions] }
Database subscribeOptimistically returns: { type: [Feed, Notice] }
Database tentatively: {}
Database tentatively (1): { required: true }
Database tentatively (1) (1): { type: [Transaction], required: true }
Database tentatively (1) returns: { type: [Promise] }
Database tentatively (2): { type: [TentativeOptions] }
Database tentatively returns: { type: [Promise, Tentative] }
Database transaction: {}
Database transaction (1): { required: true }
Database transaction (1) (1): { type: [Transaction], required: true }
Database transaction (1) returns: { type: [Promise] }
Database transaction (2): { type: [TransactionOptions] }
Database transaction returns: { type: [Promise] }
Database tryLock: {}
Database tryLock (1): { type: [string], required: true }
Database tryLock (2): { type: [LockOptions] }
Database tryLock returns: { type: [Lock, Promise, undefined] }
Database views: {}
Database views (1): { type: [CallOptions] }
Database views returns: { type: [Feed, View] }
Database watch: {}
Database watch (1): { type: [WatchOptions] }
Database watch returns: { type: [Change, Feed] }
Database work: {}
Database work (1): { type: [string], required: true }
Database work (2): { required: true }
Database work (2) (1): { type: [Task], required: true }
Database work (2) returns: { type: [unknown] }
Database work (3): { type: [WorkOptions] }
Database work returns: { type: [Running] }
Definition: {}
Definition indexes: { type: [undefined], optional: true }
Definition key: {}
Definition key (1): { required: true }
Definition key returns: { type: [KeyValue] }
Definition schema: {}
Definition schema parse: {}
Definition schema parse (1): { type: [unknown], required: true }
Definition schema parse returns: {}
Diverged: {}
Diverged epoch: { type: [number] }
Diverged id: { type: [string] }
Diverged reason: { type: [string] }
Diverged state: { type: [string] }
Documents: {}
Documents delete: {}
Documents delete (1): { type: [KeyValue], required: true }
Documents delete returns: { type: [Promise, "false", "true"] }
Documents find: {}
Documents find (1): { required: true }
Documents find (2): { type: [Query] }
Documents find returns: { type: [AsyncGenerator, void] }
Documents get: {}
Documents get (1): { type: [KeyValue], required: true }
Documents get returns: { type: [Promise, undefined] }
Documents insert: {}
Documents insert (1): { required: true }
Documents insert returns: { type: [Promise] }
Documents put: {}
Documents put (1): { required: true }
Documents put returns: { type: [Promise] }
Documents scan: {}
Documents scan (1): { type: [Query] }
Documents scan returns: { type: [AsyncGenerator, void] }
Entry: {}
Entry key: { type: [Buffer] }
Entry value: { type: [Buffer] }
ErrorCode:
  {
    type:
      [
        "'ALREADY_COMMITTED'",
        "'BAD_BACKUP'",
        "'CANCELLED'",
        "'CHANGE_REFUSED'",
        "'CLOSED'",
        "'CONDITION_FAILED'",
        "'CONFLICT'",
        "'DISK_FULL'",
        "'FENCED'",
        "'HISTORY_TRIMMED'",
        "'INVALID_DOCUMENT'",
        "'INVALID_REQUEST'",
        "'INVALID_TOKEN'",
        "'LIMIT_EXCEEDED'",
        "'LINK_REFUSED'",
        "'NOT_AN_INTEGER'",
        "'NOT_READY'",
        "'NOT_UNIQUE'",
        "'NO_QUORUM'",
        "'NO_SUCH_CONFLICT'",
        "'NO_SUCH_LEASE'",
        "'NO_SUCH_MEMBER'",
        "'NO_SUCH_PROCEDURE'",
        "'NO_SUCH_TASK'",
        "'OUTCOME_UNKNOWN'",
        "'OUT_OF_BOUNDS'",
        "'OVERLOADED'",
        "'PROCEDURE_FAILED'",
        "'READER_TOO_SLOW'",
        "'REQUEST_FORGOTTEN'",
        "'SITE_UNREACHABLE'",
        "'SNAPSHOT_EXPIRED'",
        "'STILL_WAITING'",
        "'TENTATIVE_DISABLED'",
        "'TIMEOUT'",
        "'TRANSACTION_ENDED'",
        "'UNREACHABLE'",
        "'UPGRADE_PENDING'",
        "'WRONG_EPOCH'",
        "'WRONG_SITE'",
      ],
  }
Expiry: {}
Expiry lease: { type: [undefined], optional: true }
Expiry lease id: { type: [string] }
Expiry ttlMs: { type: [number, undefined], optional: true }
Feed: {}
Feed [asyncIterator]: {}
Feed close: {}
Feed close returns: { type: [void] }
Feed ready: { type: [Promise, void] }
FollowOptions: {}
FollowOptions checkpointBytes: { type: [number, undefined], optional: true }
FollowOptions onError: { type: [undefined], optional: true }
FollowOptions onError (1): { type: [unknown], required: true }
FollowOptions onError returns: { type: [void] }
FollowOptions signal: { type: [AbortSignal, undefined], optional: true }
FollowOptions timeoutMs: { type: [number, undefined], optional: true }
Following: {}
Following [asyncDispose]: {}
Following close: {}
Following close (1): { type: [CallOptions] }
Following close returns: { type: [Promise, void] }
Following ended: { type: [Promise, void] }
Following ready: { type: [Promise, void] }
Holder: {}
Holder fence: { type: [number] }
Holder value: { type: [Buffer] }
Index: {}
Index by: {}
Index by (1): { required: true }
Index by returns: { type: [KeyValue, undefined] }
Index unique: { type: ["false", "true", undefined], optional: true }
Item: {}
Item key: { type: [Buffer] }
Item value: { type: [Buffer] }
Item version: { type: [string] }
Items: {}
Items items: { type: [Array, Item, undefined] }
Items snapshot: { type: [string] }
KeyValue: { type: [ReadonlyArray, "false", number, string, "true"] }
LeadOptions: {}
LeadOptions onError: { type: [undefined], optional: true }
LeadOptions onError (1): { type: [unknown], required: true }
LeadOptions onError returns: { type: [void] }
LeadOptions signal: { type: [AbortSignal, undefined], optional: true }
LeadOptions ttlMs: { type: [number, undefined], optional: true }
LeadOptions value: { type: [Bytes, undefined], optional: true }
Lease: {}
Lease [asyncDispose]: {}
Lease id: { type: [string] }
Lease revoke: {}
Lease revoke (1): { type: [CallOptions] }
Lease revoke returns: { type: [Promise, void] }
Lease signal: { type: [AbortSignal] }
LeaseOptions: {}
LeaseOptions signal: { type: [AbortSignal, undefined], optional: true }
LeaseOptions timeoutMs: { type: [number, undefined], optional: true }
LeaseOptions ttlMs: { type: [number, undefined], optional: true }
Lock: {}
Lock [asyncDispose]: {}
Lock fence: { type: [number] }
Lock release: {}
Lock release (1): { type: [CallOptions] }
Lock release returns: { type: [Promise, void] }
Lock signal: { type: [AbortSignal] }
LockOptions: {}
LockOptions lease: { type: [Lease, undefined], optional: true }
LockOptions signal: { type: [AbortSignal, undefined], optional: true }
LockOptions timeoutMs: { type: [number, undefined], optional: true }
LockOptions value: { type: [Bytes, undefined], optional: true }
MemberStatus: {}
MemberStatus applied: { type: [number] }
MemberStatus cannotHear: { type: [ReadonlyArray, string] }
MemberStatus diskFull: { type: ["false", "true"] }
MemberStatus endpoint: { type: [string] }
MemberStatus halted: { type: ["false", "true"] }
MemberStatus id: { type: [string] }
MemberStatus lagging: { type: ["false", "true"] }
MemberStatus name: { type: [string] }
MemberStatus offeredFeatureLevel: { type: [number] }
MemberStatus peerAddress: { type: [string] }
MemberStatus reachable: { type: ["false", "true"] }
MemberStatus role: { type: [Role] }
MemberStatus storedFeatureLevel: { type: [number] }
MemberStatus supportedFeatureLevel: { type: [number] }
MemberStatus tailPosition: { type: [number] }
MemberStatus tailView: { type: [number] }
MemberStatus zone: { type: [string] }
MergePolicy: { type: ["'keep-survivor'", "'last-writer-wins'", "'procedure'"] }
MergeRule: {}
MergeRule policy: { type: [MergePolicy] }
MergeRule prefix: {}
MergeRule procedure: { type: [string, undefined], optional: true }
MergeSettings: {}
MergeSettings rules: { type: [MergeRule, ReadonlyArray] }
MergeSettings tentative: { type: ["false", "true"] }
Message: {}
Message data: { type: [Buffer] }
Message token: { type: [string] }
Notice: { type: [Message] }
Notice data: { type: [Buffer] }
Notice id: { type: [number] }
Notice kind: { type: ["'confirmed'", "'retracted'", "'tentative'"] }
Ordering: { type: ["'ring'", "'sequencer'", "'symmetric'", "'token'"] }
Outcome: {}
Outcome outcome: { type: ["'applied'", "'conflict'"] }
Outcome settlement: { type: [Settlement] }
PeerSiteStatus: {}
PeerSiteStatus lagMs: { type: [number] }
PeerSiteStatus problem: { type: [string] }
PeerSiteStatus reachable: { type: ["false", "true"] }
PeerSiteStatus site: { type: [string] }
PeerSiteStatus state: { type: [string] }
PeerSiteStatus warning: { type: [string] }
Placement: {}
Placement followsSender: { type: ["false", "true"] }
Placement member: { type: [string] }
Placement zone: { type: [string] }
Procedure: {}
Procedure hash: { type: [string] }
Procedure name: { type: [string] }
Procedure owner: { type: [string] }
ProcedureCallOptions: {}
ProcedureCallOptions idempotencyKey: { type: [string, undefined], optional: true }
ProcedureCallOptions onCommit: { type: [undefined], optional: true }
ProcedureCallOptions onCommit (1): { type: [Commit], required: true }
ProcedureCallOptions onCommit returns: { type: [void] }
ProcedureCallOptions readOnly: { type: ["false", "true", undefined], optional: true }
ProcedureCallOptions signal: { type: [AbortSignal, undefined], optional: true }
ProcedureCallOptions timeoutMs: { type: [number, undefined], optional: true }
ProcedureTransaction: {}
ProcedureTransaction add: {}
ProcedureTransaction add (1): { type: [Bytes], required: true }
ProcedureTransaction add (2): { type: [bigint, number], required: true }
ProcedureTransaction add (3): { type: [Bounds] }
ProcedureTransaction add returns: { type: [void] }
ProcedureTransaction delete: {}
ProcedureTransaction delete (1): { type: [Bytes], required: true }
ProcedureTransaction delete returns: { type: [void] }
ProcedureTransaction deleteRange: {}
ProcedureTransaction deleteRange (1): { type: [Range], required: true }
ProcedureTransaction deleteRange returns: { type: [void] }
ProcedureTransaction get: {}
ProcedureTransaction get (1): { type: [Bytes], required: true }
ProcedureTransaction get returns: { type: [Uint8Array, undefined] }
ProcedureTransaction getMany: {}
ProcedureTransaction getMany (1): { type: [Bytes, ReadonlyArray], required: true }
ProcedureTransaction getMany returns: { type: [Array, Uint8Array, undefined] }
ProcedureTransaction publish: {}
ProcedureTransaction publish (1): { type: [string], required: true }
ProcedureTransaction publish (2): { type: [Bytes], required: true }
ProcedureTransaction publish returns: { type: [void] }
ProcedureTransaction put: {}
ProcedureTransaction put (1): { type: [Bytes], required: true }
ProcedureTransaction put (2): { type: [Bytes], required: true }
ProcedureTransaction put returns: { type: [void] }
ProcedureTransaction rollback: {}
ProcedureTransaction rollback (1): { type: [unknown] }
ProcedureTransaction rollback returns: { type: [never] }
ProcedureTransaction scan: {}
ProcedureTransaction scan (1): { type: [Scan] }
ProcedureTransaction scan returns: { type: [Iterable] }
ProcedureTransaction scan returns key: { type: [Uint8Array] }
ProcedureTransaction scan returns value: { type: [Uint8Array] }
ProcedureTransaction wait: {}
ProcedureTransaction wait returns: { type: [never] }
Query: {}
Query below: { type: [KeyValue, undefined], optional: true }
Query equals: { type: [KeyValue, undefined], optional: true }
Query from: { type: [KeyValue, undefined], optional: true }
Query limit: { type: [number, undefined], optional: true }
Query reverse: { type: ["false", "true", undefined], optional: true }
Question: {}
Question data: { type: [Buffer] }
Question from: { type: [string] }
Question site: { type: [string] }
Question timeoutMs: { type: [number] }
Queue: {}
Queue counts: {}
Queue counts (1): { type: [CallOptions] }
Queue counts returns: { type: [Promise, QueueCounts] }
Queue dead: {}
Queue dead (1): { type: [CallOptions] }
Queue dead returns: { type: [AsyncGenerator, StoredTask, void] }
Queue discard: {}
Queue discard (1): { type: [string], required: true }
Queue discard (2): { type: [CallOptions] }
Queue discard returns: { type: [Promise, void] }
Queue revive: {}
Queue revive (1): { type: [string], required: true }
Queue revive (2): { type: [CallOptions] }
Queue revive returns: { type: [Promise, void] }
QueueCounts: {}
QueueCounts claimed: { type: [number] }
QueueCounts dead: { type: [number] }
QueueCounts delayed: { type: [number] }
QueueCounts ready: { type: [number] }
QuorateError: { value: true }
QuorateError cause: { optional: true }
QuorateError code: { type: [ErrorCode] }
QuorateError key: { type: [Buffer, undefined] }
QuorateError message: {}
QuorateError name: { type: ["'QuorateError'"] }
QuorateError new: {}
QuorateError new (1): { type: [ErrorCode], required: true }
QuorateError new (2): { type: [string], required: true }
QuorateError new (3): {}
QuorateError new (3) cause: { type: [unknown], optional: true }
QuorateError new (3) key: { type: [Buffer, undefined], optional: true }
QuorateError new returns: { type: [QuorateError] }
QuorateError stack: { optional: true }
Range: {}
Range end: { type: [Bytes, undefined], optional: true }
Range prefix: { type: [Bytes, undefined], optional: true }
Range start: { type: [Bytes, undefined], optional: true }
ReadOptions: {}
ReadOptions atLeast: { type: [string, undefined], optional: true }
ReadOptions consistency: { type: ["'local'", "'strong'", "'tentative'", undefined], optional: true }
ReadOptions signal: { type: [AbortSignal, undefined], optional: true }
ReadOptions snapshot: { type: [string, undefined], optional: true }
ReadOptions timeoutMs: { type: [number, undefined], optional: true }
Replication:
  {
    type:
      [
        "'certification'",
        "'hybrid'",
        "'leader-certification'",
        "'primary-backup'",
        "'state-machine'",
        "'two-phase'",
      ],
  }
Reply: {}
Reply absence: { type: [Absence, undefined], optional: true }
Reply error: { type: [string, undefined], optional: true }
Reply member: { type: [string] }
Reply value: { type: [Buffer, undefined], optional: true }
Responder: {}
Responder (1): { type: [Question], required: true }
Responder returns: { type: [Bytes, Promise, undefined] }
RestoreOptions: {}
RestoreOptions epochId: { type: [string, undefined], optional: true }
RestoreOptions signal: { type: [AbortSignal, undefined], optional: true }
RestoreOptions timeoutMs: { type: [number, undefined], optional: true }
RestoreOptions verifyOnly: { type: ["false", "true", undefined], optional: true }
Restored: {}
Restored epoch: { type: [number] }
Restored featureLevel: { type: [number] }
Restored group: { type: [string] }
Restored takenAtMs: { type: [number] }
Restored unlinkedSite: { type: [string] }
Role: { type: ["'learner'", "'voter'"] }
Running: {}
Running [asyncDispose]: {}
Running close: {}
Running close (1): { type: [CallOptions] }
Running close returns: { type: [Promise, void] }
Scan: {}
Scan end: { type: [Bytes, undefined], optional: true }
Scan limit: { type: [number, undefined], optional: true }
Scan prefix: { type: [Bytes, undefined], optional: true }
Scan reverse: { type: ["false", "true", undefined], optional: true }
Scan start: { type: [Bytes, undefined], optional: true }
Server: {}
Server close: {}
Server close returns: { type: [void] }
Server ended: { type: [Promise, void] }
Server ready: { type: [Promise, void] }
Settlement: { type: ["'kept-survivor'", "'last-writer'", "'procedure'"] }
SiteMode: { type: ["'active'", "'standby'"] }
SiteSettings: {}
SiteSettings homes: { type: [ReadonlyArray, undefined], optional: true }
SiteSettings homes prefix: {}
SiteSettings homes site: { type: [string] }
SiteSettings mode: { type: [SiteMode] }
SiteSettings peers: { type: [ReadonlyArray, string] }
SiteSettings primary: { type: [string] }
SiteSettings service: { type: [string] }
SiteSettings site: { type: [string] }
SiteSettings topics: { type: [ReadonlyArray, string, undefined], optional: true }
SiteStatus: {}
SiteStatus lagMs: { type: [number] }
SiteStatus messageGaps: { type: [number] }
SiteStatus peers: { type: [PeerSiteStatus, ReadonlyArray] }
SiteStatus position: { type: [number] }
SiteStatus primary: { type: [string] }
SiteStatus settings: { type: [Buffer, SiteSettings] }
SiteStatus settings homes: { type: [ReadonlyArray] }
SiteStatus settings homes prefix: { type: [Buffer] }
SiteStatus settings homes site: { type: [string] }
SiteStatus settings topics: { type: [ReadonlyArray, string] }
SiteStatus state: { type: [string] }
SiteStatus term: { type: [number] }
SiteStatus unmerged: { type: [number] }
StateMachine: {}
StateMachine apply: {}
StateMachine apply (1): { type: [Message], required: true }
StateMachine apply returns: { type: [unknown] }
StateMachine restore: {}
StateMachine restore (1): { type: [AsyncIterable, Buffer], required: true }
StateMachine restore returns: { type: [unknown] }
StateMachine save: {}
StateMachine save returns: { type: [ByteSource] }
Status: {}
Status applied: { type: [number] }
Status committed: { type: [number] }
Status conflicts: { type: [number] }
Status diverged: { type: [Diverged, ReadonlyArray] }
Status epoch: { type: [number] }
Status epochId: { type: [string] }
Status featureLevel: { type: [number] }
Status group: { type: [string] }
Status groupId: { type: [string] }
Status id: { type: [string] }
Status leader: { type: [string] }
Status logBytes: { type: [number] }
Status members: { type: [MemberStatus, ReadonlyArray] }
Status merging: { type: [Buffer, MergeSettings] }
Status name: { type: [string] }
Status offeredFeatureLevel: { type: [number] }
Status ordering: { type: [string] }
Status orderingReason: { type: [string] }
Status placement: { type: [Placement] }
Status procedures: { type: [Procedure, ReadonlyArray] }
Status recoveryObstacle: { type: [string] }
Status replication: { type: [string] }
Status site: { type: [SiteStatus, undefined] }
Status state: { type: [string] }
Status stateHash: { type: [string] }
Status stateHashPosition: { type: [number] }
Status tailPosition: { type: [number] }
Status tailView: { type: [number] }
Status tentative: { type: [number] }
Status version: { type: [string] }
Status view: { type: [number] }
Status waitingFor: { type: [string] }
Status wantedOrdering: { type: [string] }
Status workload: { type: [Workload] }
StoredTask: {}
StoredTask attempts: { type: [number] }
StoredTask data: { type: [Buffer] }
StoredTask error: { type: [string] }
StoredTask id: { type: [string] }
SubscribeOptions: {}
SubscribeOptions from: { type: ["'now'", "'start'", undefined], optional: true }
SubscribeOptions from after: { type: [string] }
SubscribeOptions signal: { type: [AbortSignal, undefined], optional: true }
SubscribeOptions timeoutMs: { type: [number, undefined], optional: true }
Task: {}
Task attempts: { type: [number] }
Task data: { type: [Buffer] }
Task error: { type: [string] }
Task fence: { type: [number] }
Task finish: {}
Task finish (1): {}
Task finish (1) (1): { type: [Transaction], required: true }
Task finish (1) returns: { type: [Promise] }
Task finish returns: { type: [Promise] }
Task id: { type: [string] }
Task signal: { type: [AbortSignal] }
TaskOptions: {}
TaskOptions backoffMs: { type: [number, undefined], optional: true }
TaskOptions delayMs: { type: [number, undefined], optional: true }
TaskOptions maxAttempts: { type: [number, undefined], optional: true }
Tentative: {}
Tentative outcome: {}
Tentative outcome (1): { type: [CallOptions] }
Tentative outcome returns: { type: [Outcome, Promise] }
Tentative replayed: { type: ["false", "true"] }
Tentative ticket: { type: [string] }
Tentative value: {}
TentativeOptions: {}
TentativeOptions conditions: { type: [Condition, ReadonlyArray, undefined], optional: true }
TentativeOptions idempotencyKey: { type: [string, undefined], optional: true }
TentativeOptions signal: { type: [AbortSignal, undefined], optional: true }
TentativeOptions timeoutMs: { type: [number, undefined], optional: true }
Term: {}
Term fence: { type: [number] }
Term signal: { type: [AbortSignal] }
TlsOptions: {}
TlsOptions ca: { type: [string], required: true }
TlsOptions cert: { type: [string], required: true }
TlsOptions key: { type: [string], required: true }
Transaction: {}
Transaction add: {}
Transaction add (1): { type: [Bytes], required: true }
Transaction add (2): { type: [bigint, number], required: true }
Transaction add (3): { type: [Bounds] }
Transaction add returns: { type: [void] }
Transaction delete: {}
Transaction delete (1): { type: [Bytes], required: true }
Transaction delete returns: { type: [void] }
Transaction deleteRange: {}
Transaction deleteRange (1): { type: [Range], required: true }
Transaction deleteRange returns: { type: [void] }
Transaction enqueue: {}
Transaction enqueue (1): { type: [string], required: true }
Transaction enqueue (2): { type: [Bytes], required: true }
Transaction enqueue (3): { type: [TaskOptions] }
Transaction enqueue returns: { type: [void] }
Transaction expire: {}
Transaction expire (1): { type: [Bytes], required: true }
Transaction expire (2): { type: [Expiry], required: true }
Transaction expire returns: { type: [void] }
Transaction fence: {}
Transaction fence (1): { type: [number], required: true }
Transaction fence returns: { type: [void] }
Transaction get: {}
Transaction get (1): { type: [Bytes], required: true }
Transaction get returns: { type: [Buffer, Promise, undefined] }
Transaction getMany: {}
Transaction getMany (1): { type: [Bytes, ReadonlyArray], required: true }
Transaction getMany returns: { type: [Array, Buffer, Promise, undefined] }
Transaction publish: {}
Transaction publish (1): { type: [string], required: true }
Transaction publish (2): { type: [Bytes], required: true }
Transaction publish returns: { type: [void] }
Transaction put: {}
Transaction put (1): { type: [Bytes], required: true }
Transaction put (2): { type: [Bytes], required: true }
Transaction put (3): { type: [Expiry] }
Transaction put returns: { type: [void] }
Transaction scan: {}
Transaction scan (1): { type: [Scan] }
Transaction scan returns: { type: [AsyncIterableIterator, Entry] }
TransactionOptions: {}
TransactionOptions conditions: { type: [Condition, ReadonlyArray, undefined], optional: true }
TransactionOptions idempotencyKey: { type: [string, undefined], optional: true }
TransactionOptions onCommit: { type: [undefined], optional: true }
TransactionOptions onCommit (1): { type: [Commit], required: true }
TransactionOptions onCommit returns: { type: [void] }
TransactionOptions readOnly: { type: ["false", "true", undefined], optional: true }
TransactionOptions signal: { type: [AbortSignal, undefined], optional: true }
TransactionOptions timeoutMs: { type: [number, undefined], optional: true }
View: {}
View canCommit: { type: ["false", "true"] }
View epoch: { type: [number] }
View leader: { type: [string] }
View members: { type: [ReadonlyArray, ViewMember] }
View number: { type: [number] }
View ordering: { type: [string] }
View position: { type: [number] }
ViewMember: {}
ViewMember active: { type: ["false", "true"] }
ViewMember id: { type: [string] }
ViewMember name: { type: [string] }
ViewMember reachable: { type: ["false", "true"] }
ViewMember role: { type: [Role] }
WatchOptions: {}
WatchOptions end: { type: [Bytes, undefined], optional: true }
WatchOptions from: { type: ["'now'", undefined], optional: true }
WatchOptions from after: { type: [string] }
WatchOptions prefix: { type: [Bytes, undefined], optional: true }
WatchOptions signal: { type: [AbortSignal, undefined], optional: true }
WatchOptions start: { type: [Bytes, undefined], optional: true }
WatchOptions timeoutMs: { type: [number, undefined], optional: true }
WorkOptions: {}
WorkOptions concurrency: { type: [number, undefined], optional: true }
WorkOptions onError: { type: [undefined], optional: true }
WorkOptions onError (1): { type: [unknown], required: true }
WorkOptions onError returns: { type: [void] }
WorkOptions signal: { type: [AbortSignal, undefined], optional: true }
WorkOptions ttlMs: { type: [number, undefined], optional: true }
Workload: {}
Workload batchBytes: { type: [number] }
Workload batchMs: { type: [number] }
Workload batches: { type: [number] }
Workload callBytes: { type: [number] }
Workload callSteps: { type: [number] }
Workload calls: { type: [number] }
Workload commits: { type: [number] }
Workload contendedCalls: { type: [number] }
Workload lostTransactions: { type: [number] }
Workload quickestBatchMs: { type: [number] }
Workload readBytes: { type: [number] }
Workload sampledCalls: { type: [number] }
Workload transactions: { type: [number] }
Workload uptimeMs: { type: [number] }
Workload writes: { type: [number] }
Write: { type: [Bounds, Expiry, TaskOptions] }
Write add: { type: [Bytes] }
Write data: { type: [Bytes] }
Write delete: { type: [Bytes] }
Write deleteRange: { type: [Range] }
Write delta: { type: [bigint, number] }
Write enqueue: { type: [string] }
Write expire: { type: [Bytes] }
Write publish: { type: [string] }
Write put: { type: [Bytes] }
Write value: { type: [Bytes] }
WriteOptions: {}
WriteOptions conditions: { type: [Condition, ReadonlyArray, undefined], optional: true }
WriteOptions idempotencyKey: { type: [string, undefined], optional: true }
WriteOptions signal: { type: [AbortSignal, undefined], optional: true }
WriteOptions timeoutMs: { type: [number, undefined], optional: true }
Written: {}
Written delta: { type: [bigint, undefined] }
Written key: { type: [Buffer] }
Written value: { type: [Buffer, undefined] }
connect: { value: true }
connect (1): { type: [ConnectOptions] }
connect returns: { type: [Database, Promise] }
orderings: { type: [Ordering, ReadonlyArray], value: true }
replications: { type: [ReadonlyArray, Replication], value: true }
unknownLagMs: { type: [number], value: true }
