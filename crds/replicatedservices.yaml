# Generated from the schemas in operator/ by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: replicatedservices.quorate.dev
spec:
  group: quorate.dev
  scope: Namespaced
  names:
    kind: ReplicatedService
    plural: replicatedservices
    singular: replicatedservice
    shortNames:
      - rsvc
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.replicas
          statusReplicasPath: .status.replicas
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Replicas
          type: integer
          jsonPath: .spec.replicas
        - name: Ready
          type: integer
          jsonPath: .status.readyReplicas
        - name: Leader
          type: string
          jsonPath: .status.leader
        - name: Ordering
          type: string
          jsonPath: .status.ordering
        - name: Replication
          type: string
          jsonPath: .status.replication
        - name: State
          type: string
          jsonPath: .status.state
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                replicas:
                  default: 3
                  description: The number of pods. Zero stops the service and keeps its data.
                  type: integer
                  minimum: 0
                  maximum: 32
                maxVoters:
                  default: 5
                  description: The maximum number of voters. An odd number of pods, those with the
                    lowest ordinals, vote. The others are learners, which hold
                    the data but do not vote.
                  x-kubernetes-validations:
                    - rule: self % 2 == 1
                      message: must be odd
                  type: integer
                  minimum: 1
                  maximum: 7
                maxFeatureLevel:
                  description: Keeps the group's feature level from rising above this, so that the
                    sidecar can be rolled back. Removing or raising it finalizes
                    an upgrade. It never lowers the level. A change restarts the
                    pods, one at a time.
                  type: integer
                  minimum: 0
                  maximum: 1000000
                template:
                  type: object
                  properties:
                    metadata:
                      type: object
                      properties:
                        labels:
                          type: object
                          additionalProperties:
                            type: string
                        annotations:
                          type: object
                          additionalProperties:
                            type: string
                      x-kubernetes-preserve-unknown-fields: true
                    spec:
                      type: object
                      properties:
                        containers:
                          minItems: 1
                          maxItems: 64
                          type: array
                          items:
                            type: object
                            properties:
                              name:
                                type: string
                                minLength: 1
                                maxLength: 63
                                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                                x-kubernetes-validations:
                                  - rule: self != 'quorate' && !self.startsWith('quorate-')
                                    message: the name quorate, and those that begin with it and a dash, are the
                                      sidecar's
                              image:
                                type: string
                                minLength: 1
                              ports:
                                maxItems: 64
                                type: array
                                items:
                                  type: object
                                  properties:
                                    name:
                                      type: string
                                      maxLength: 15
                                    protocol:
                                      type: string
                                      enum:
                                        - TCP
                                        - UDP
                                        - SCTP
                                    containerPort:
                                      type: integer
                                      minimum: 1
                                      maximum: 65535
                                      x-kubernetes-validations:
                                        - rule: "!(self in [7400, 7500, 7600, 7700])"
                                          message: the ports 7400, 7500, 7600, 7700 are the sidecar's
                                  required:
                                    - containerPort
                                  x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                              - image
                            x-kubernetes-preserve-unknown-fields: true
                        initContainers:
                          maxItems: 64
                          type: array
                          items:
                            type: object
                            properties:
                              name:
                                type: string
                                minLength: 1
                                maxLength: 63
                                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                                x-kubernetes-validations:
                                  - rule: self != 'quorate' && !self.startsWith('quorate-')
                                    message: the name quorate, and those that begin with it and a dash, are the
                                      sidecar's
                              image:
                                type: string
                                minLength: 1
                              ports:
                                maxItems: 64
                                type: array
                                items:
                                  type: object
                                  properties:
                                    name:
                                      type: string
                                      maxLength: 15
                                    protocol:
                                      type: string
                                      enum:
                                        - TCP
                                        - UDP
                                        - SCTP
                                    containerPort:
                                      type: integer
                                      minimum: 1
                                      maximum: 65535
                                      x-kubernetes-validations:
                                        - rule: "!(self in [7400, 7500, 7600, 7700])"
                                          message: the ports 7400, 7500, 7600, 7700 are the sidecar's
                                  required:
                                    - containerPort
                                  x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                              - image
                            x-kubernetes-preserve-unknown-fields: true
                        volumes:
                          maxItems: 256
                          type: array
                          items:
                            type: object
                            properties:
                              name:
                                type: string
                                minLength: 1
                                maxLength: 63
                                pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                                x-kubernetes-validations:
                                  - rule: self != 'quorate' && !self.startsWith('quorate-')
                                    message: the name quorate, and those that begin with it and a dash, are the
                                      sidecar's
                            required:
                              - name
                            x-kubernetes-preserve-unknown-fields: true
                        restartPolicy:
                          type: string
                          enum:
                            - Always
                        hostNetwork:
                          x-kubernetes-validations:
                            - rule: "!self"
                              message: would open the data API to the whole node
                          type: boolean
                      required:
                        - containers
                      x-kubernetes-preserve-unknown-fields: true
                  required:
                    - spec
                  description: An ordinary pod template. The sidecar is added to it, and each
                    container gets QUORATE_ENDPOINT.
                storage:
                  default: {}
                  type: object
                  properties:
                    size:
                      default: 1Gi
                      description: The size of each member's volume, at least 256Mi. It can only grow.
                      x-kubernetes-validations:
                        - rule: quantity(self).compareTo(quantity('256Mi')) >= 0
                          message: must be at least 256Mi
                        - rule: quantity(self).compareTo(quantity(oldSelf)) >= 0
                          message: cannot shrink
                      type: string
                      maxLength: 24
                      pattern: ^\d{1,15}(\.\d{1,6})?([kMGTP]|[KMGTP]i)?$
                    className:
                      description: The storage class, if not the cluster's default. It cannot change.
                      type: string
                      minLength: 1
                      maxLength: 253
                    whenDeleted:
                      default: Retain
                      description: Whether the volumes are kept or deleted when this resource is
                        deleted.
                      type: string
                      enum:
                        - Retain
                        - Delete
                  description: The volumes, one for each replica.
                  x-kubernetes-validations:
                    - rule: "has(self.className) ? has(oldSelf.className) && self.className ==
                        oldSelf.className : !has(oldSelf.className)"
                      fieldPath: .className
                      message: cannot change
                protocols:
                  default: {}
                  type: object
                  properties:
                    ordering:
                      default: auto
                      description: The protocol that puts writes in a total order. A change takes
                        effect with no pause and no restart.
                      type: string
                      enum:
                        - auto
                        - sequencer
                        - ring
                        - token
                        - symmetric
                    replication:
                      default: auto
                      description: The protocol that replicates transactions. A change takes effect
                        with no pause and no restart.
                      type: string
                      enum:
                        - auto
                        - certification
                        - leader-certification
                        - primary-backup
                        - two-phase
                        - state-machine
                        - hybrid
                  description: The ordering and replication protocols. With auto, the operator
                    chooses one from the measured workload.
                  x-kubernetes-validations:
                    - rule: "!has(self.ordering) || !has(self.replication) || self.ordering in
                        ['auto', 'sequencer'] || !(self.replication in
                        ['leader-certification', 'primary-backup'])"
                      message: leader-certification and primary-backup need the sequencer, since their
                        leader must place every entry
                procedures:
                  type: object
                  properties:
                    configMapName:
                      type: string
                      minLength: 1
                      maxLength: 253
                      description: A ConfigMap in the same namespace. Each key is the name of a
                        procedure, with or without .js, and holds its source.
                  required:
                    - configMapName
                  description: Stored procedures, which the operator registers and keeps up to
                    date.
                leader:
                  type: object
                  properties:
                    pod:
                      description: The pod that should be the leader whenever it is eligible.
                      type: string
                      minLength: 1
                      maxLength: 253
                    zone:
                      description: The zone that the leader should be in, as in a pod's label
                        topology.kubernetes.io/zone.
                      type: string
                      minLength: 1
                      maxLength: 253
                    followSender:
                      description: Move the leader to a voter that sends most of the writes.
                      type: boolean
                  description: Where the leader should be. The field pod takes precedence over
                    zone, and zone over followSender.
                merging:
                  default: {}
                  type: object
                  properties:
                    tentative:
                      default: false
                      description: Allow tentative commits, which a member accepts even without a
                        majority and which are merged later.
                      type: boolean
                    rules:
                      description: Conflict policies by key prefix. A key that matches no rule gets
                        keep-survivor.
                      x-kubernetes-list-type: map
                      x-kubernetes-list-map-keys:
                        - prefix
                      maxItems: 64
                      type: array
                      items:
                        type: object
                        properties:
                          prefix:
                            type: string
                            maxLength: 256
                            description: A key prefix. If several prefixes match a key, the longest applies.
                              An empty prefix matches every key.
                          policy:
                            type: string
                            enum:
                              - keep-survivor
                              - last-writer-wins
                              - procedure
                            description: How to resolve a diverged transaction that conflicts with the
                              surviving history.
                          procedure:
                            description: The name of the stored procedure that resolves conflicts, if policy
                              is procedure.
                            type: string
                            minLength: 1
                            maxLength: 128
                        required:
                          - prefix
                          - policy
                        x-kubernetes-validations:
                          - rule: has(self.procedure) == (self.policy == 'procedure')
                            message: procedure goes with the policy procedure, and with no other
                  description: How diverged transactions, which were accepted outside the
                    surviving history, are merged into it.
                backups:
                  type: object
                  properties:
                    schedule:
                      type: string
                      maxLength: 100
                      pattern: ^(@[a-z]+|[-A-Za-z0-9*,/#]+( +[-A-Za-z0-9*,/#]+){4,5})$
                      description: "When to take a backup: a cron pattern of five fields, or six with
                        seconds first, or a shorthand such as @daily."
                    timeZone:
                      default: UTC
                      description: The time zone of the schedule, such as Europe/Warsaw.
                      type: string
                      minLength: 1
                      maxLength: 64
                    keep:
                      default: 7
                      description: How many completed backups to keep. Older ones are discarded, with
                        their files.
                      type: integer
                      minimum: 1
                      maximum: 1000
                    target:
                      type: object
                      properties:
                        volume:
                          type: object
                          properties:
                            claimName:
                              type: string
                              minLength: 1
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              description: A PersistentVolumeClaim in the same namespace.
                          required:
                            - claimName
                          description: Storage on a persistent volume.
                        s3:
                          type: object
                          properties:
                            endpoint:
                              type: string
                              maxLength: 300
                              pattern: ^https?:\/\/([-a-zA-Z0-9.]+|\[[0-9a-fA-F:]+\])(:[0-9]{1,5})?$
                              description: "The URL of the server, with no path:
                                https://s3.eu-west-1.amazonaws.com."
                            bucket:
                              type: string
                              minLength: 3
                              maxLength: 63
                              pattern: ^[a-z0-9][-a-z0-9.]*[a-z0-9]$
                              description: The name of an existing bucket.
                            region:
                              default: us-east-1
                              description: The bucket's region.
                              type: string
                              maxLength: 63
                              pattern: ^[-a-zA-Z0-9_]+$
                            addressing:
                              default: Path
                              description: Whether the bucket's name goes in the path of a request, or before
                                the host.
                              type: string
                              enum:
                                - Path
                                - VirtualHost
                            secretName:
                              type: string
                              minLength: 1
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              description: A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
                            authoritySecretName:
                              description: A Secret with a ca.crt to trust, if a private CA issued the
                                server's certificate.
                              type: string
                              minLength: 1
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          required:
                            - endpoint
                            - bucket
                            - secretName
                          description: S3-compatible storage.
                        folder:
                          description: The folder for backup files within the volume or the bucket, such
                            as shop/bank.
                          type: string
                          maxLength: 256
                          pattern: ^[A-Za-z0-9_][-A-Za-z0-9_.]*(\/[A-Za-z0-9_][-A-Za-z0-9_.]*)*$
                      description: Where backup files are stored. Set exactly one of volume and s3.
                      x-kubernetes-validations:
                        - rule: "(has(self.volume) ? 1 : 0) + (has(self.s3) ? 1 : 0) == 1"
                          message: needs exactly one of volume, s3
                    timeout:
                      default: 1h
                      description: How long each backup may take.
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1m') && duration(self) <= duration('876000h')
                          message: must be from 1m to 876000h
                      type: string
                      maxLength: 8
                      pattern: ^[1-9]\d{0,6}[smh]$
                  required:
                    - schedule
                    - target
                  description: Scheduled backups.
                restoreFrom:
                  type: object
                  properties:
                    volume:
                      type: object
                      properties:
                        claimName:
                          type: string
                          minLength: 1
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: A PersistentVolumeClaim in the same namespace.
                      required:
                        - claimName
                      description: Storage on a persistent volume.
                    s3:
                      type: object
                      properties:
                        endpoint:
                          type: string
                          maxLength: 300
                          pattern: ^https?:\/\/([-a-zA-Z0-9.]+|\[[0-9a-fA-F:]+\])(:[0-9]{1,5})?$
                          description: "The URL of the server, with no path:
                            https://s3.eu-west-1.amazonaws.com."
                        bucket:
                          type: string
                          minLength: 3
                          maxLength: 63
                          pattern: ^[a-z0-9][-a-z0-9.]*[a-z0-9]$
                          description: The name of an existing bucket.
                        region:
                          default: us-east-1
                          description: The bucket's region.
                          type: string
                          maxLength: 63
                          pattern: ^[-a-zA-Z0-9_]+$
                        addressing:
                          default: Path
                          description: Whether the bucket's name goes in the path of a request, or before
                            the host.
                          type: string
                          enum:
                            - Path
                            - VirtualHost
                        secretName:
                          type: string
                          minLength: 1
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                          description: A Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
                        authoritySecretName:
                          description: A Secret with a ca.crt to trust, if a private CA issued the
                            server's certificate.
                          type: string
                          minLength: 1
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      required:
                        - endpoint
                        - bucket
                        - secretName
                      description: S3-compatible storage.
                    path:
                      description: The path of the backup file in volume or s3, as in a Backup's
                        status.path.
                      type: string
                      maxLength: 640
                      pattern: ^[A-Za-z0-9_][-A-Za-z0-9_.]*(\/[A-Za-z0-9_][-A-Za-z0-9_.]*)*$
                    backupName:
                      description: The name of a Backup in the same namespace. The restore waits until
                        it has completed.
                      type: string
                      minLength: 1
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                  description: The backup that a new service starts from. Set either backupName,
                    or path with volume or s3. It cannot be added to an existing
                    service.
                  x-kubernetes-validations:
                    - rule: "(has(self.backupName) ? 1 : 0) + (has(self.volume) ? 1 : 0) +
                        (has(self.s3) ? 1 : 0) == 1"
                      message: needs exactly one of backupName, volume, s3
                    - rule: has(self.path) != has(self.backupName)
                      message: volume and s3 need a path, and backupName takes none
                sidecar:
                  default: {}
                  type: object
                  properties:
                    image:
                      description: The sidecar's image. If not set, each rolling update uses the
                        operator's default sidecar image at that time.
                      type: string
                      minLength: 1
                    resources:
                      description: The sidecar's resource requests and limits. By default it requests
                        100m of CPU and 384Mi of memory, and is limited to 1Gi
                        of memory.
                      type: object
                      properties: {}
                      x-kubernetes-preserve-unknown-fields: true
                    env:
                      description: "Extra environment variables, as in a container's env: QUORATE_*
                        settings and OTEL_*."
                      maxItems: 128
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            type: string
                            minLength: 1
                        required:
                          - name
                        x-kubernetes-preserve-unknown-fields: true
                  description: The sidecar container.
                tls:
                  default: {}
                  type: object
                  properties:
                    secretName:
                      description: Your own Secret, with tls.crt, tls.key and ca.crt. If not set, the
                        operator manages a CA for this service. It cannot
                        change.
                      type: string
                      minLength: 1
                      maxLength: 253
                    certificateLife:
                      default: 720h
                      description: The lifetime of the members' certificate. It is renewed halfway
                        through.
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1m') && duration(self) <= duration('876000h')
                          message: must be from 1m to 876000h
                      type: string
                      maxLength: 8
                      pattern: ^[1-9]\d{0,6}[smh]$
                    authorityLife:
                      default: 43800h
                      description: The lifetime of a CA. The next CA is issued halfway through.
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1m') && duration(self) <= duration('876000h')
                          message: must be from 1m to 876000h
                      type: string
                      maxLength: 8
                      pattern: ^[1-9]\d{0,6}[smh]$
                  description: Mutual TLS between members, and for admin calls from outside the
                    pod.
                  x-kubernetes-validations:
                    - rule: "has(self.secretName) ? has(oldSelf.secretName) && self.secretName ==
                        oldSelf.secretName : !has(oldSelf.secretName)"
                      fieldPath: .secretName
                      message: cannot change, since old and new pods would not trust each other
                networkPolicy:
                  default: AllowApp
                  description: Which NetworkPolicy the operator creates. AllowApp restricts the
                    sidecar's ports and opens all others. SidecarOnly leaves the
                    app's ports to your own policies. None creates no
                    NetworkPolicy.
                  type: string
                  enum:
                    - AllowApp
                    - SidecarOnly
                    - None
              required:
                - template
              description: The desired state of the service.
              x-kubernetes-validations:
                - rule: "!has(self.restoreFrom) || has(oldSelf.restoreFrom)"
                  fieldPath: .restoreFrom
                  message: is for a new service. To restore this one, use kubectl quorate restore
            status:
              type: object
              properties:
                observedGeneration:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: The metadata.generation that this status reflects.
                state:
                  type: string
                  description: "The state of the service: Forming, Restoring, Ready, Scaling,
                    Updating, Degraded, Partitioned, Unavailable, Unreachable,
                    Stopped or Blocked."
                replicas:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: The number of pods that exist.
                readyReplicas:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: The number of pods that are ready, and so can commit.
                selector:
                  type: string
                  description: The label selector of the pods, for the scale subresource.
                groupId:
                  type: string
                  description: The id of the replication group, once it has formed.
                epoch:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: A number that rises with each forced recovery and each restore.
                leader:
                  type: string
                  description: The pod that is the leader. Empty if none is known.
                ordering:
                  type: string
                  description: The ordering protocol in use.
                orderingReason:
                  type: string
                  description: Why that ordering protocol is in use.
                replication:
                  type: string
                  description: The replication protocol in use.
                lastDecision:
                  type: object
                  properties:
                    ordering:
                      type: string
                      description: The ordering protocol that the operator chose.
                    replication:
                      type: string
                      description: The replication protocol that the operator chose.
                    reason:
                      type: string
                      description: Why the operator chose these protocols.
                    time:
                      type: string
                      description: When the operator decided to switch.
                      format: date-time
                  required:
                    - ordering
                    - replication
                    - reason
                    - time
                  description: The last protocol switch that the operator chose automatically.
                sidecarImage:
                  type: string
                  description: The image that new pods get for their sidecar.
                featureLevel:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: The group's feature level. The sidecar's image must support it.
                members:
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                        description: The pod's name.
                      role:
                        type: string
                        description: "The member's role: voter or learner."
                      state:
                        type: string
                        description: The state that the member's sidecar reports, or down if it does not
                          answer.
                      offeredFeatureLevel:
                        description: The feature level that the member lets the group rise to.
                        type: integer
                        minimum: 0
                        maximum: 9007199254740991
                    required:
                      - name
                      - role
                      - state
                  description: The members of the group. While there is no leader, this is the
                    last known list.
                conflicts:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: The number of unresolved conflicts that merges have left.
                diverged:
                  type: array
                  items:
                    type: object
                    properties:
                      pod:
                        type: string
                        description: The pod that holds the data.
                      id:
                        type: string
                        description: The id to pass to kubectl quorate diverged export or discard.
                      epoch:
                        type: integer
                        minimum: 0
                        maximum: 9007199254740991
                        description: The epoch that the data is from.
                      reason:
                        type: string
                        description: Why the data could not be merged.
                    required:
                      - pod
                      - id
                      - epoch
                      - reason
                  description: Data from earlier epochs that could not be merged. At most 32
                    entries are listed.
                site:
                  type: string
                  description: "If the group is linked to other sites: the name of this site and
                    of the primary site."
                restore:
                  type: object
                  properties:
                    phase:
                      type: string
                      description: Pending, Running, Failed, Completed or Skipped.
                    message:
                      type: string
                      description: What the restore is waiting for, or why it failed or was skipped.
                  required:
                    - phase
                    - message
                  description: The progress of the restore that spec.restoreFrom requests.
                backups:
                  type: object
                  properties:
                    schedule:
                      type: string
                      description: The cron pattern and time zone from which nextTime was computed.
                    nextTime:
                      type: string
                      description: When the next backup is due.
                      format: date-time
                    latest:
                      description: The latest scheduled Backup that completed.
                      type: string
                  required:
                    - schedule
                  description: The state of the backup schedule in spec.backups.
                conditions:
                  type: array
                  items:
                    type: object
                    properties:
                      type:
                        type: string
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                      reason:
                        type: string
                      message:
                        type: string
                      lastTransitionTime:
                        type: string
                        format: date-time
                      observedGeneration:
                        type: integer
                        minimum: 0
                        maximum: 9007199254740991
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                  description: The conditions Ready, Available, Progressing, Degraded, Partitioned
                    and Reconciled. With a backup schedule, also BackedUp.
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
              description: The observed state of the service.
          required:
            - spec
          description: Replicas of an app that share durable transactions and ordered
            messages.
          x-kubernetes-validations:
            - rule: self.metadata.name.size() <= 52 &&
                self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')
              message: metadata.name must be at most 52 lower-case letters, digits and dashes,
                and begin with a letter
