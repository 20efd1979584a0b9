file:
  - name: quorate/v1/actions.proto
    package: quorate.v1
    messageType:
      - name: Action
        field:
          - name: grant
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Grant
            oneofIndex: 0
            jsonName: grant
          - name: renew
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            oneofIndex: 0
            jsonName: renew
          - name: revoke
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            oneofIndex: 0
            jsonName: revoke
          - name: expire
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Expire
            oneofIndex: 0
            jsonName: expire
          - name: join
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Join
            oneofIndex: 0
            jsonName: join
          - name: leave
            number: 6
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Slot
            oneofIndex: 0
            jsonName: leave
          - name: fence
            number: 7
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            oneofIndex: 0
            jsonName: fence
          - name: enqueue
            number: 8
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Enqueue
            oneofIndex: 0
            jsonName: enqueue
          - name: finish
            number: 9
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            oneofIndex: 0
            jsonName: finish
          - name: fail
            number: 10
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Fail
            oneofIndex: 0
            jsonName: fail
          - name: revive
            number: 11
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            oneofIndex: 0
            jsonName: revive
          - name: discard
            number: 12
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            oneofIndex: 0
            jsonName: discard
          - name: hand_back
            number: 13
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.HandBack
            oneofIndex: 0
            jsonName: handBack
        oneofDecl:
          - name: kind
      - name: Grant
        field:
          - name: lease
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: lease
          - name: ttl_ms
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: ttlMs
      - name: Expire
        field:
          - name: key
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: key
          - name: ttl_ms
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            oneofIndex: 0
            jsonName: ttlMs
          - name: lease
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            oneofIndex: 0
            jsonName: lease
        oneofDecl:
          - name: when
      - name: Slot
        field:
          - name: name
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: name
          - name: lease
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: lease
          - name: contender
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: contender
      - name: Join
        field:
          - name: slot
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Slot
            jsonName: slot
          - name: value
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: value
          - name: only_if_free
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: onlyIfFree
      - name: Enqueue
        field:
          - name: queue
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: queue
          - name: data
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: data
          - name: delay_ms
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: delayMs
          - name: max_attempts
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_UINT32
            jsonName: maxAttempts
          - name: backoff_ms
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            oneofIndex: 0
            jsonName: backoffMs
            proto3Optional: true
        oneofDecl:
          - name: _backoff_ms
      - name: Fail
        field:
          - name: fence
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: fence
          - name: error
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: error
      - name: HandBack
        field:
          - name: lease
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: lease
          - name: keep
            number: 2
            label: LABEL_REPEATED
            type: TYPE_UINT64
            jsonName: keep
    options:
      javaPackage: dev.quorate.v1
      javaMultipleFiles: true
      goPackage: quorate/v1;quoratev1
    syntax: proto3
  - name: quorate/v1/errors.proto
    package: quorate.v1
    messageType:
      - name: Failure
        field:
          - name: code
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_UINT32
            jsonName: code
          - name: reason
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_ENUM
            typeName: .quorate.v1.Reason
            jsonName: reason
          - name: message
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: message
          - name: key
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: key
    enumType:
      - name: Reason
        value:
          - name: REASON_UNSPECIFIED
            number: 0
          - name: REASON_INVALID_REQUEST
            number: 1
          - name: REASON_LIMIT_EXCEEDED
            number: 2
          - name: REASON_INVALID_TOKEN
            number: 3
          - name: REASON_WRONG_EPOCH
            number: 4
          - name: REASON_CONFLICT
            number: 5
          - name: REASON_SNAPSHOT_EXPIRED
            number: 6
          - name: REASON_CONDITION_FAILED
            number: 7
          - name: REASON_OUT_OF_BOUNDS
            number: 8
          - name: REASON_NOT_AN_INTEGER
            number: 9
          - name: REASON_OUTCOME_UNKNOWN
            number: 10
          - name: REASON_REQUEST_FORGOTTEN
            number: 11
          - name: REASON_NO_QUORUM
            number: 12
          - name: REASON_NOT_READY
            number: 13
          - name: REASON_OVERLOADED
            number: 14
          - name: REASON_DISK_FULL
            number: 15
          - name: REASON_READER_TOO_SLOW
            number: 16
          - name: REASON_HISTORY_TRIMMED
            number: 17
          - name: REASON_NO_SUCH_MEMBER
            number: 18
          - name: REASON_CHANGE_REFUSED
            number: 19
          - name: REASON_NO_SUCH_PROCEDURE
            number: 20
          - name: REASON_PROCEDURE_FAILED
            number: 21
          - name: REASON_STILL_WAITING
            number: 22
          - name: REASON_WRONG_SITE
            number: 23
          - name: REASON_BAD_BACKUP
            number: 24
          - name: REASON_NO_SUCH_CONFLICT
            number: 25
          - name: REASON_SITE_UNREACHABLE
            number: 26
          - name: REASON_LINK_REFUSED
            number: 27
          - name: REASON_TENTATIVE_DISABLED
            number: 28
          - name: REASON_NO_SUCH_LEASE
            number: 29
          - name: REASON_FENCED
            number: 30
          - name: REASON_NO_SUCH_TASK
            number: 31
          - name: REASON_UPGRADE_PENDING
            number: 32
    options:
      javaPackage: dev.quorate.v1
      javaMultipleFiles: true
      goPackage: quorate/v1;quoratev1
    syntax: proto3
  - name: quorate/v1/store.proto
    package: quorate.v1
    dependency:
      - quorate/v1/actions.proto
      - quorate/v1/errors.proto
    messageType:
      - name: ReadOptions
        field:
          - name: consistency
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_ENUM
            typeName: .quorate.v1.Consistency
            jsonName: consistency
          - name: snapshot
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: snapshot
          - name: at_least
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: atLeast
      - name: KeyRange
        field:
          - name: start
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: start
          - name: end
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: end
          - name: prefix
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: prefix
      - name: Item
        field:
          - name: key
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: key
          - name: value
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: value
          - name: version
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: version
      - name: GetRequest
        field:
          - name: keys
            number: 1
            label: LABEL_REPEATED
            type: TYPE_BYTES
            jsonName: keys
          - name: options
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.ReadOptions
            jsonName: options
      - name: GetResponse
        field:
          - name: items
            number: 1
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Item
            jsonName: items
          - name: snapshot
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: snapshot
      - name: ScanRequest
        field:
          - name: range
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.KeyRange
            jsonName: range
          - name: options
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.ReadOptions
            jsonName: options
          - name: limit
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_UINT32
            jsonName: limit
          - name: reverse
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: reverse
      - name: ScanResponse
        field:
          - name: items
            number: 1
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Item
            jsonName: items
          - name: snapshot
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: snapshot
          - name: more
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: more
      - name: Condition
        field:
          - name: key
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: key
          - name: version
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            oneofIndex: 0
            jsonName: version
          - name: value
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            oneofIndex: 0
            jsonName: value
          - name: exists
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            oneofIndex: 0
            jsonName: exists
        oneofDecl:
          - name: test
      - name: Put
        field:
          - name: key
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: key
          - name: value
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: value
      - name: Add
        field:
          - name: key
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: key
          - name: delta
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_SINT64
            jsonName: delta
            options:
              jstype: JS_STRING
          - name: minimum
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_SINT64
            oneofIndex: 0
            jsonName: minimum
            options:
              jstype: JS_STRING
            proto3Optional: true
          - name: maximum
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_SINT64
            oneofIndex: 1
            jsonName: maximum
            options:
              jstype: JS_STRING
            proto3Optional: true
        oneofDecl:
          - name: _minimum
          - name: _maximum
      - name: Mutation
        field:
          - name: put
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Put
            oneofIndex: 0
            jsonName: put
          - name: delete
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            oneofIndex: 0
            jsonName: delete
          - name: delete_range
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.KeyRange
            oneofIndex: 0
            jsonName: deleteRange
          - name: add
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Add
            oneofIndex: 0
            jsonName: add
        oneofDecl:
          - name: kind
      - name: Publication
        field:
          - name: topic
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: topic
          - name: data
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: data
      - name: RequestId
        field:
          - name: client
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: client
          - name: sequence
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: sequence
          - name: acknowledged
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: acknowledged
          - name: seen
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: seen
      - name: CommitRequest
        field:
          - name: snapshot
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: snapshot
          - name: read_keys
            number: 2
            label: LABEL_REPEATED
            type: TYPE_BYTES
            jsonName: readKeys
          - name: read_ranges
            number: 3
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.KeyRange
            jsonName: readRanges
          - name: conditions
            number: 4
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Condition
            jsonName: conditions
          - name: mutations
            number: 5
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Mutation
            jsonName: mutations
          - name: messages
            number: 6
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Publication
            jsonName: messages
          - name: request_id
            number: 7
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.RequestId
            jsonName: requestId
          - name: idempotency_key
            number: 8
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: idempotencyKey
          - name: claim
            number: 9
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Claim
            jsonName: claim
          - name: actions
            number: 10
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Action
            jsonName: actions
          - name: result
            number: 11
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            oneofIndex: 0
            jsonName: result
            proto3Optional: true
        oneofDecl:
          - name: _result
      - name: Claim
        field:
          - name: contender
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: contender
          - name: turn_ms
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT32
            jsonName: turnMs
      - name: CallRequest
        field:
          - name: procedure
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: procedure
          - name: args
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: args
          - name: read_only
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: readOnly
          - name: max_wait_ms
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_UINT32
            jsonName: maxWaitMs
          - name: request_id
            number: 7
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.RequestId
            jsonName: requestId
          - name: idempotency_key
            number: 8
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: idempotencyKey
      - name: CallResponse
        field:
          - name: token
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: token
          - name: result
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: result
          - name: replayed
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: replayed
          - name: result_lost
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: resultLost
      - name: CommitResponse
        field:
          - name: token
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: token
          - name: sums
            number: 2
            label: LABEL_REPEATED
            type: TYPE_STRING
            jsonName: sums
          - name: replayed
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: replayed
          - name: result
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            oneofIndex: 0
            jsonName: result
            proto3Optional: true
        oneofDecl:
          - name: _result
      - name: CommitTentativelyRequest
        field:
          - name: transaction
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.CommitRequest
            jsonName: transaction
      - name: CommitTentativelyResponse
        field:
          - name: ticket
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: ticket
          - name: replayed
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: replayed
      - name: AwaitOutcomeRequest
        field:
          - name: ticket
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: ticket
          - name: max_wait_ms
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT32
            jsonName: maxWaitMs
      - name: AwaitOutcomeResponse
        field:
          - name: outcome
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: outcome
          - name: settlement
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: settlement
      - name: WatchRequest
        field:
          - name: range
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.KeyRange
            jsonName: range
          - name: after
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: after
      - name: Change
        field:
          - name: key
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: key
          - name: value
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: value
          - name: deleted
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: deleted
          - name: version
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: version
          - name: token
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: token
      - name: WatchResponse
        field:
          - name: changes
            number: 1
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Change
            jsonName: changes
          - name: token
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: token
      - name: Operation
        field:
          - name: id
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: id
          - name: get
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.GetRequest
            oneofIndex: 0
            jsonName: get
          - name: scan
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.ScanRequest
            oneofIndex: 0
            jsonName: scan
          - name: commit
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.CommitRequest
            oneofIndex: 0
            jsonName: commit
          - name: call
            number: 6
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.CallRequest
            oneofIndex: 0
            jsonName: call
          - name: traceparent
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            oneofIndex: 1
            jsonName: traceparent
            proto3Optional: true
        oneofDecl:
          - name: request
          - name: _traceparent
      - name: Result
        field:
          - name: id
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: id
          - name: get
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.GetResponse
            oneofIndex: 0
            jsonName: get
          - name: scan
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.ScanResponse
            oneofIndex: 0
            jsonName: scan
          - name: commit
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.CommitResponse
            oneofIndex: 0
            jsonName: commit
          - name: failure
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Failure
            oneofIndex: 0
            jsonName: failure
          - name: call
            number: 6
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.CallResponse
            oneofIndex: 0
            jsonName: call
        oneofDecl:
          - name: response
      - name: PipelineRequest
        field:
          - name: operations
            number: 1
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Operation
            jsonName: operations
      - name: PipelineResponse
        field:
          - name: results
            number: 1
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Result
            jsonName: results
          - name: token
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: token
    enumType:
      - name: Consistency
        value:
          - name: CONSISTENCY_UNSPECIFIED
            number: 0
          - name: CONSISTENCY_STRONG
            number: 1
          - name: CONSISTENCY_LOCAL
            number: 2
          - name: CONSISTENCY_TENTATIVE
            number: 3
    service:
      - name: Store
        method:
          - name: Get
            inputType: .quorate.v1.GetRequest
            outputType: .quorate.v1.GetResponse
          - name: Scan
            inputType: .quorate.v1.ScanRequest
            outputType: .quorate.v1.ScanResponse
            serverStreaming: true
          - name: Commit
            inputType: .quorate.v1.CommitRequest
            outputType: .quorate.v1.CommitResponse
          - name: CommitTentatively
            inputType: .quorate.v1.CommitTentativelyRequest
            outputType: .quorate.v1.CommitTentativelyResponse
          - name: AwaitOutcome
            inputType: .quorate.v1.AwaitOutcomeRequest
            outputType: .quorate.v1.AwaitOutcomeResponse
          - name: Call
            inputType: .quorate.v1.CallRequest
            outputType: .quorate.v1.CallResponse
          - name: Watch
            inputType: .quorate.v1.WatchRequest
            outputType: .quorate.v1.WatchResponse
            serverStreaming: true
          - name: Pipeline
            inputType: .quorate.v1.PipelineRequest
            outputType: .quorate.v1.PipelineResponse
            clientStreaming: true
            serverStreaming: true
    options:
      javaPackage: dev.quorate.v1
      javaMultipleFiles: true
      goPackage: quorate/v1;quoratev1
    syntax: proto3
  - name: quorate/v1/group.proto
    package: quorate.v1
    dependency:
      - quorate/v1/store.proto
    messageType:
      - name: PublishRequest
        field:
          - name: messages
            number: 1
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Publication
            jsonName: messages
          - name: request_id
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.RequestId
            jsonName: requestId
          - name: idempotency_key
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: idempotencyKey
      - name: PublishResponse
        field:
          - name: token
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: token
          - name: replayed
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: replayed
      - name: SubscribeRequest
        field:
          - name: topic
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: topic
          - name: start
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            oneofIndex: 0
            jsonName: start
          - name: after
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            oneofIndex: 0
            jsonName: after
        oneofDecl:
          - name: from
      - name: Message
        field:
          - name: data
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: data
          - name: token
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: token
      - name: SubscribeResponse
        field:
          - name: messages
            number: 1
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Message
            jsonName: messages
          - name: token
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: token
      - name: SubscribeOptimisticallyRequest
        field:
          - name: topic
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: topic
          - name: start
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            oneofIndex: 0
            jsonName: start
          - name: after
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            oneofIndex: 0
            jsonName: after
        oneofDecl:
          - name: from
      - name: Notice
        field:
          - name: kind
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_ENUM
            typeName: .quorate.v1.NoticeKind
            jsonName: kind
          - name: id
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: id
          - name: data
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: data
          - name: token
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: token
      - name: SubscribeOptimisticallyResponse
        field:
          - name: notices
            number: 1
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Notice
            jsonName: notices
          - name: token
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: token
      - name: ViewsRequest
      - name: ViewMember
        field:
          - name: id
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: id
          - name: name
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: name
          - name: role
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_ENUM
            typeName: .quorate.v1.Role
            jsonName: role
          - name: active
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: active
          - name: reachable
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: reachable
      - name: ViewsResponse
        field:
          - name: number
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: number
          - name: position
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: position
          - name: leader
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: leader
          - name: members
            number: 4
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.ViewMember
            jsonName: members
          - name: ordering
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: ordering
          - name: can_commit
            number: 6
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: canCommit
          - name: epoch
            number: 7
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: epoch
      - name: AskRequest
        field:
          - name: method
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: method
          - name: data
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: data
          - name: members
            number: 3
            label: LABEL_REPEATED
            type: TYPE_STRING
            jsonName: members
          - name: wait
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_ENUM
            typeName: .quorate.v1.Wait
            jsonName: wait
          - name: timeout_ms
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_UINT32
            jsonName: timeoutMs
          - name: site
            number: 6
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: site
      - name: Reply
        field:
          - name: member
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: member
          - name: value
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            oneofIndex: 0
            jsonName: value
          - name: error
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            oneofIndex: 0
            jsonName: error
          - name: absence
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            oneofIndex: 0
            jsonName: absence
        oneofDecl:
          - name: outcome
      - name: AskResponse
        field:
          - name: replies
            number: 1
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Reply
            jsonName: replies
      - name: ServeRequest
        field:
          - name: method
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: method
      - name: Question
        field:
          - name: id
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: id
          - name: data
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: data
          - name: from
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: from
          - name: site
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: site
          - name: timeout_ms
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_UINT32
            jsonName: timeoutMs
      - name: ServeResponse
        field:
          - name: questions
            number: 1
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Question
            jsonName: questions
      - name: AnswerRequest
        field:
          - name: id
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: id
          - name: value
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            oneofIndex: 0
            jsonName: value
          - name: error
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            oneofIndex: 0
            jsonName: error
        oneofDecl:
          - name: outcome
      - name: AnswerResponse
      - name: SaveCheckpointRequest
        field:
          - name: topic
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: topic
          - name: token
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: token
          - name: data
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: data
          - name: last
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: last
      - name: SaveCheckpointResponse
      - name: LoadCheckpointRequest
        field:
          - name: topic
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: topic
      - name: LoadCheckpointResponse
        field:
          - name: token
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: token
          - name: data
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: data
          - name: total_bytes
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: totalBytes
          - name: found
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: found
      - name: DeleteCheckpointRequest
        field:
          - name: topic
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: topic
      - name: DeleteCheckpointResponse
    enumType:
      - name: NoticeKind
        value:
          - name: NOTICE_KIND_UNSPECIFIED
            number: 0
          - name: NOTICE_KIND_TENTATIVE
            number: 1
          - name: NOTICE_KIND_CONFIRMED
            number: 2
          - name: NOTICE_KIND_RETRACTED
            number: 3
      - name: Role
        value:
          - name: ROLE_UNSPECIFIED
            number: 0
          - name: ROLE_VOTER
            number: 1
          - name: ROLE_LEARNER
            number: 2
      - name: Wait
        value:
          - name: WAIT_UNSPECIFIED
            number: 0
          - name: WAIT_ALL
            number: 1
          - name: WAIT_MAJORITY
            number: 2
          - name: WAIT_FIRST
            number: 3
          - name: WAIT_NONE
            number: 4
    service:
      - name: Group
        method:
          - name: Publish
            inputType: .quorate.v1.PublishRequest
            outputType: .quorate.v1.PublishResponse
          - name: Subscribe
            inputType: .quorate.v1.SubscribeRequest
            outputType: .quorate.v1.SubscribeResponse
            serverStreaming: true
          - name: SubscribeOptimistically
            inputType: .quorate.v1.SubscribeOptimisticallyRequest
            outputType: .quorate.v1.SubscribeOptimisticallyResponse
            serverStreaming: true
          - name: Views
            inputType: .quorate.v1.ViewsRequest
            outputType: .quorate.v1.ViewsResponse
            serverStreaming: true
          - name: Ask
            inputType: .quorate.v1.AskRequest
            outputType: .quorate.v1.AskResponse
          - name: Serve
            inputType: .quorate.v1.ServeRequest
            outputType: .quorate.v1.ServeResponse
            serverStreaming: true
          - name: Answer
            inputType: .quorate.v1.AnswerRequest
            outputType: .quorate.v1.AnswerResponse
          - name: SaveCheckpoint
            inputType: .quorate.v1.SaveCheckpointRequest
            outputType: .quorate.v1.SaveCheckpointResponse
            clientStreaming: true
          - name: LoadCheckpoint
            inputType: .quorate.v1.LoadCheckpointRequest
            outputType: .quorate.v1.LoadCheckpointResponse
            serverStreaming: true
          - name: DeleteCheckpoint
            inputType: .quorate.v1.DeleteCheckpointRequest
            outputType: .quorate.v1.DeleteCheckpointResponse
    options:
      javaPackage: dev.quorate.v1
      javaMultipleFiles: true
      goPackage: quorate/v1;quoratev1
    syntax: proto3
  - name: quorate/v1/merging.proto
    package: quorate.v1
    dependency:
      - quorate/v1/actions.proto
      - quorate/v1/store.proto
    messageType:
      - name: MergeRule
        field:
          - name: prefix
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: prefix
          - name: policy
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: policy
          - name: procedure
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: procedure
      - name: MergeSettings
        field:
          - name: tentative
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: tentative
          - name: rules
            number: 2
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.MergeRule
            jsonName: rules
      - name: ConfigureMergingRequest
        field:
          - name: settings
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.MergeSettings
            jsonName: settings
      - name: ConfigureMergingResponse
      - name: Written
        field:
          - name: key
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: key
          - name: value
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: value
          - name: deleted
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: deleted
          - name: delta
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: delta
      - name: Conflict
        field:
          - name: id
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: id
          - name: origin
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: origin
          - name: time_ms
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: timeMs
          - name: cause
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: cause
          - name: keys
            number: 5
            label: LABEL_REPEATED
            type: TYPE_BYTES
            jsonName: keys
          - name: settlement
            number: 6
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: settlement
          - name: writes
            number: 7
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Written
            jsonName: writes
          - name: messages
            number: 8
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Publication
            jsonName: messages
          - name: displaced
            number: 9
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Written
            jsonName: displaced
          - name: tasks
            number: 10
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Enqueue
            jsonName: tasks
          - name: expiries
            number: 11
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.KeyExpiry
            jsonName: expiries
          - name: ended_tasks
            number: 12
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.EndedTask
            jsonName: endedTasks
          - name: idempotency_key
            number: 13
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: idempotencyKey
      - name: KeyExpiry
        field:
          - name: key
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: key
          - name: ttl_ms
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: ttlMs
      - name: EndedTask
        field:
          - name: queue
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: queue
          - name: id
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: id
      - name: ListConflictsRequest
        field:
          - name: after
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: after
          - name: limit
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT32
            jsonName: limit
      - name: ListConflictsResponse
        field:
          - name: conflicts
            number: 1
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Conflict
            jsonName: conflicts
          - name: next
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: next
      - name: ResolveConflictRequest
        field:
          - name: id
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: id
          - name: apply
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: apply
      - name: ResolveConflictResponse
    options:
      javaPackage: dev.quorate.v1
      javaMultipleFiles: true
      goPackage: quorate/v1;quoratev1
    syntax: proto3
  - name: quorate/v1/recovery.proto
    package: quorate.v1
    messageType:
      - name: Diverged
        field:
          - name: id
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: id
          - name: epoch
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: epoch
          - name: state
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: state
          - name: reason
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: reason
      - name: RecoverRequest
        field:
          - name: epoch_id
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: epochId
      - name: RecoverResponse
        field:
          - name: epoch
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: epoch
      - name: BackupRequest
        field:
          - name: diverged
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: diverged
      - name: BackupResponse
        field:
          - name: data
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: data
          - name: total_bytes
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: totalBytes
      - name: RestoreRequest
        field:
          - name: data
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: data
          - name: verify_only
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: verifyOnly
          - name: epoch_id
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: epochId
      - name: RestoreResponse
        field:
          - name: epoch
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: epoch
          - name: group
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: group
          - name: taken_at_ms
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: takenAtMs
          - name: feature_level
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: featureLevel
          - name: unlinked_site
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: unlinkedSite
      - name: DiscardDivergedRequest
        field:
          - name: id
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: id
      - name: DiscardDivergedResponse
    options:
      javaPackage: dev.quorate.v1
      javaMultipleFiles: true
      goPackage: quorate/v1;quoratev1
    syntax: proto3
  - name: quorate/v1/sites.proto
    package: quorate.v1
    messageType:
      - name: ExchangeRequest
        field:
          - name: from
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: from
          - name: to
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: to
          - name: service
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: service
          - name: path
            number: 4
            label: LABEL_REPEATED
            type: TYPE_STRING
            jsonName: path
          - name: payload
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: payload
      - name: ExchangeResponse
        field:
          - name: payload
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: payload
      - name: Home
        field:
          - name: prefix
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: prefix
          - name: site
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: site
      - name: SiteSettings
        field:
          - name: site
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: site
          - name: service
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: service
          - name: peers
            number: 3
            label: LABEL_REPEATED
            type: TYPE_STRING
            jsonName: peers
          - name: mode
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: mode
          - name: primary
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: primary
          - name: homes
            number: 6
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Home
            jsonName: homes
          - name: topics
            number: 7
            label: LABEL_REPEATED
            type: TYPE_STRING
            jsonName: topics
      - name: PeerSiteStatus
        field:
          - name: site
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: site
          - name: reachable
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: reachable
          - name: problem
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: problem
          - name: state
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: state
          - name: lag_ms
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: lagMs
          - name: warning
            number: 6
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: warning
      - name: SiteStatus
        field:
          - name: settings
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.SiteSettings
            jsonName: settings
          - name: state
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: state
          - name: primary
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: primary
          - name: term
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: term
          - name: position
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: position
          - name: lag_ms
            number: 6
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: lagMs
          - name: unmerged
            number: 7
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: unmerged
          - name: message_gaps
            number: 8
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: messageGaps
          - name: peers
            number: 9
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.PeerSiteStatus
            jsonName: peers
      - name: LinkSitesRequest
        field:
          - name: settings
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.SiteSettings
            jsonName: settings
      - name: LinkSitesResponse
      - name: PromoteSiteRequest
        field:
          - name: force
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: force
          - name: term
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: term
      - name: PromoteSiteResponse
        field:
          - name: term
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: term
      - name: ResetSiteRequest
      - name: ResetSiteResponse
    service:
      - name: Sites
        method:
          - name: Exchange
            inputType: .quorate.v1.ExchangeRequest
            outputType: .quorate.v1.ExchangeResponse
    options:
      javaPackage: dev.quorate.v1
      javaMultipleFiles: true
      goPackage: quorate/v1;quoratev1
    syntax: proto3
  - name: quorate/v1/admin.proto
    package: quorate.v1
    dependency:
      - quorate/v1/group.proto
      - quorate/v1/merging.proto
      - quorate/v1/recovery.proto
      - quorate/v1/sites.proto
    messageType:
      - name: StatusRequest
      - name: MemberStatus
        field:
          - name: id
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: id
          - name: name
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: name
          - name: role
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_ENUM
            typeName: .quorate.v1.Role
            jsonName: role
          - name: endpoint
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: endpoint
          - name: peer_address
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: peerAddress
          - name: applied
            number: 6
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: applied
          - name: reachable
            number: 7
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: reachable
          - name: lagging
            number: 8
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: lagging
          - name: disk_full
            number: 9
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: diskFull
          - name: cannot_hear
            number: 10
            label: LABEL_REPEATED
            type: TYPE_STRING
            jsonName: cannotHear
          - name: zone
            number: 11
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: zone
          - name: tail_view
            number: 12
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: tailView
          - name: tail_position
            number: 13
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: tailPosition
          - name: offered_feature_level
            number: 14
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: offeredFeatureLevel
          - name: supported_feature_level
            number: 15
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: supportedFeatureLevel
          - name: stored_feature_level
            number: 16
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: storedFeatureLevel
          - name: halted
            number: 17
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: halted
      - name: Placement
        field:
          - name: member
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: member
          - name: zone
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: zone
          - name: follows_sender
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: followsSender
      - name: Procedure
        field:
          - name: name
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: name
          - name: hash
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: hash
          - name: owner
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: owner
      - name: Workload
        field:
          - name: uptime_ms
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: uptimeMs
          - name: commits
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: commits
          - name: writes
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: writes
          - name: transactions
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: transactions
          - name: lost_transactions
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: lostTransactions
          - name: read_bytes
            number: 6
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: readBytes
          - name: calls
            number: 7
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: calls
          - name: sampled_calls
            number: 8
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: sampledCalls
          - name: contended_calls
            number: 9
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: contendedCalls
          - name: call_steps
            number: 10
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: callSteps
          - name: call_bytes
            number: 11
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: callBytes
          - name: batches
            number: 12
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: batches
          - name: batch_bytes
            number: 13
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: batchBytes
          - name: batch_ms
            number: 14
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: batchMs
          - name: quickest_batch_ms
            number: 15
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: quickestBatchMs
      - name: StatusResponse
        field:
          - name: name
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: name
          - name: id
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: id
          - name: state
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: state
          - name: waiting_for
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: waitingFor
          - name: group
            number: 5
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: group
          - name: group_id
            number: 6
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: groupId
          - name: epoch
            number: 7
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: epoch
          - name: view
            number: 8
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: view
          - name: leader
            number: 9
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: leader
          - name: ordering
            number: 10
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: ordering
          - name: replication
            number: 11
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: replication
          - name: members
            number: 12
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.MemberStatus
            jsonName: members
          - name: committed
            number: 13
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: committed
          - name: applied
            number: 14
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: applied
          - name: state_hash
            number: 15
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: stateHash
          - name: state_hash_position
            number: 16
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: stateHashPosition
          - name: log_bytes
            number: 17
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: logBytes
          - name: version
            number: 18
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: version
          - name: wanted_ordering
            number: 19
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: wantedOrdering
          - name: ordering_reason
            number: 20
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: orderingReason
          - name: placement
            number: 21
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Placement
            jsonName: placement
          - name: procedures
            number: 22
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Procedure
            jsonName: procedures
          - name: workload
            number: 23
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Workload
            jsonName: workload
          - name: epoch_id
            number: 24
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: epochId
          - name: tail_view
            number: 25
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: tailView
          - name: tail_position
            number: 26
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: tailPosition
          - name: recovery_obstacle
            number: 27
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: recoveryObstacle
          - name: merging
            number: 28
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.MergeSettings
            jsonName: merging
          - name: conflicts
            number: 29
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: conflicts
          - name: tentative
            number: 30
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: tentative
          - name: diverged
            number: 31
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Diverged
            jsonName: diverged
          - name: site
            number: 32
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.SiteStatus
            jsonName: site
          - name: feature_level
            number: 33
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: featureLevel
          - name: offered_feature_level
            number: 34
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: offeredFeatureLevel
      - name: TransferLeadershipRequest
        field:
          - name: to
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: to
      - name: TransferLeadershipResponse
        field:
          - name: leader
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: leader
      - name: SetMemberRoleRequest
        field:
          - name: member
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: member
          - name: role
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_ENUM
            typeName: .quorate.v1.Role
            jsonName: role
      - name: SetMemberRoleResponse
      - name: RemoveMemberRequest
        field:
          - name: member
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: member
      - name: RemoveMemberResponse
      - name: SwitchProtocolsRequest
        field:
          - name: ordering
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: ordering
          - name: replication
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: replication
      - name: SwitchProtocolsResponse
        field:
          - name: ordering
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: ordering
          - name: ordering_reason
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: orderingReason
          - name: replication
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: replication
      - name: PlaceLeaderRequest
        field:
          - name: placement
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Placement
            jsonName: placement
      - name: PlaceLeaderResponse
      - name: RegisterProcedureRequest
        field:
          - name: name
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: name
          - name: source
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: source
          - name: owner
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: owner
      - name: RegisterProcedureResponse
        field:
          - name: hash
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: hash
      - name: RemoveProcedureRequest
        field:
          - name: name
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: name
      - name: RemoveProcedureResponse
    service:
      - name: Admin
        method:
          - name: Status
            inputType: .quorate.v1.StatusRequest
            outputType: .quorate.v1.StatusResponse
          - name: TransferLeadership
            inputType: .quorate.v1.TransferLeadershipRequest
            outputType: .quorate.v1.TransferLeadershipResponse
          - name: SetMemberRole
            inputType: .quorate.v1.SetMemberRoleRequest
            outputType: .quorate.v1.SetMemberRoleResponse
          - name: RemoveMember
            inputType: .quorate.v1.RemoveMemberRequest
            outputType: .quorate.v1.RemoveMemberResponse
          - name: SwitchProtocols
            inputType: .quorate.v1.SwitchProtocolsRequest
            outputType: .quorate.v1.SwitchProtocolsResponse
          - name: PlaceLeader
            inputType: .quorate.v1.PlaceLeaderRequest
            outputType: .quorate.v1.PlaceLeaderResponse
          - name: RegisterProcedure
            inputType: .quorate.v1.RegisterProcedureRequest
            outputType: .quorate.v1.RegisterProcedureResponse
          - name: RemoveProcedure
            inputType: .quorate.v1.RemoveProcedureRequest
            outputType: .quorate.v1.RemoveProcedureResponse
          - name: ConfigureMerging
            inputType: .quorate.v1.ConfigureMergingRequest
            outputType: .quorate.v1.ConfigureMergingResponse
          - name: ListConflicts
            inputType: .quorate.v1.ListConflictsRequest
            outputType: .quorate.v1.ListConflictsResponse
          - name: ResolveConflict
            inputType: .quorate.v1.ResolveConflictRequest
            outputType: .quorate.v1.ResolveConflictResponse
          - name: Recover
            inputType: .quorate.v1.RecoverRequest
            outputType: .quorate.v1.RecoverResponse
          - name: Backup
            inputType: .quorate.v1.BackupRequest
            outputType: .quorate.v1.BackupResponse
            serverStreaming: true
          - name: Restore
            inputType: .quorate.v1.RestoreRequest
            outputType: .quorate.v1.RestoreResponse
            clientStreaming: true
          - name: DiscardDiverged
            inputType: .quorate.v1.DiscardDivergedRequest
            outputType: .quorate.v1.DiscardDivergedResponse
          - name: LinkSites
            inputType: .quorate.v1.LinkSitesRequest
            outputType: .quorate.v1.LinkSitesResponse
          - name: PromoteSite
            inputType: .quorate.v1.PromoteSiteRequest
            outputType: .quorate.v1.PromoteSiteResponse
          - name: ResetSite
            inputType: .quorate.v1.ResetSiteRequest
            outputType: .quorate.v1.ResetSiteResponse
    options:
      javaPackage: dev.quorate.v1
      javaMultipleFiles: true
      goPackage: quorate/v1;quoratev1
    syntax: proto3
  - name: quorate/v1/coordination.proto
    package: quorate.v1
    dependency:
      - quorate/v1/actions.proto
    messageType:
      - name: GrantLeaseRequest
        field:
          - name: ttl_ms
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: ttlMs
      - name: GrantLeaseResponse
        field:
          - name: lease
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: lease
      - name: RenewLeaseRequest
        field:
          - name: lease
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: lease
      - name: RenewLeaseResponse
      - name: RevokeLeaseRequest
        field:
          - name: lease
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: lease
      - name: RevokeLeaseResponse
      - name: LockRequest
        field:
          - name: join
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Join
            jsonName: join
          - name: max_wait_ms
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT32
            jsonName: maxWaitMs
          - name: joined
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: joined
      - name: LockResponse
        field:
          - name: held
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_BOOL
            jsonName: held
          - name: fence
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: fence
          - name: token
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: token
      - name: UnlockRequest
        field:
          - name: slot
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Slot
            jsonName: slot
      - name: UnlockResponse
      - name: ObserveLockRequest
        field:
          - name: name
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: name
      - name: ObserveLockResponse
        field:
          - name: fence
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: fence
          - name: value
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: value
      - name: ClaimTaskRequest
        field:
          - name: slot
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Slot
            jsonName: slot
          - name: max_wait_ms
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT32
            jsonName: maxWaitMs
      - name: Task
        field:
          - name: id
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: id
          - name: data
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_BYTES
            jsonName: data
          - name: attempts
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_UINT32
            jsonName: attempts
          - name: error
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: error
      - name: ClaimTaskResponse
        field:
          - name: task
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Task
            jsonName: task
          - name: fence
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: fence
      - name: InspectQueueRequest
        field:
          - name: name
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: name
          - name: after
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_STRING
            jsonName: after
          - name: limit
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_UINT32
            jsonName: limit
      - name: InspectQueueResponse
        field:
          - name: ready
            number: 1
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: ready
          - name: delayed
            number: 2
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: delayed
          - name: claimed
            number: 3
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: claimed
          - name: dead
            number: 4
            label: LABEL_OPTIONAL
            type: TYPE_UINT64
            jsonName: dead
          - name: dead_tasks
            number: 5
            label: LABEL_REPEATED
            type: TYPE_MESSAGE
            typeName: .quorate.v1.Task
            jsonName: deadTasks
    service:
      - name: Coordination
        method:
          - name: GrantLease
            inputType: .quorate.v1.GrantLeaseRequest
            outputType: .quorate.v1.GrantLeaseResponse
          - name: RenewLease
            inputType: .quorate.v1.RenewLeaseRequest
            outputType: .quorate.v1.RenewLeaseResponse
          - name: RevokeLease
            inputType: .quorate.v1.RevokeLeaseRequest
            outputType: .quorate.v1.RevokeLeaseResponse
          - name: Lock
            inputType: .quorate.v1.LockRequest
            outputType: .quorate.v1.LockResponse
          - name: Unlock
            inputType: .quorate.v1.UnlockRequest
            outputType: .quorate.v1.UnlockResponse
          - name: ObserveLock
            inputType: .quorate.v1.ObserveLockRequest
            outputType: .quorate.v1.ObserveLockResponse
            serverStreaming: true
          - name: ClaimTask
            inputType: .quorate.v1.ClaimTaskRequest
            outputType: .quorate.v1.ClaimTaskResponse
          - name: InspectQueue
            inputType: .quorate.v1.InspectQueueRequest
            outputType: .quorate.v1.InspectQueueResponse
    options:
      javaPackage: dev.quorate.v1
      javaMultipleFiles: true
      goPackage: quorate/v1;quoratev1
    syntax: proto3
