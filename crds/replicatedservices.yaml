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
                  description: The most replicas that vote. The first pods vote, always an odd
                    number; the others are learners.
                  x-kubernetes-validations:
                    - rule: self % 2 == 1
                      message: must be odd
                  type: integer
                  minimum: 1
                  maximum: 7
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
                      description: What becomes of the volumes when this resource is deleted.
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
                      description: The total-order protocol. A change switches it with no pause and no
                        restart.
                      type: string
                      enum:
                        - auto
                        - sequencer
                        - ring
                        - token
                        - symmetric
                    replication:
                      default: auto
                      description: The transaction protocol. A change switches it in the same way.
                      type: string
                      enum:
                        - auto
                        - certification
                        - leader-certification
                        - primary-backup
                        - two-phase
                        - state-machine
                        - hybrid
                  description: The protocols. With auto, the operator chooses by the workload.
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
                  description: Procedures that the operator keeps registered.
                leader:
                  type: object
                  properties:
                    pod:
                      description: The pod that leads whenever it is fit to.
                      type: string
                      minLength: 1
                      maxLength: 253
                    zone:
                      description: The zone to lead from, as in a pod's label
                        topology.kubernetes.io/zone.
                      type: string
                      minLength: 1
                      maxLength: 253
                    followSender:
                      description: Move the leader to a voter that sends most of the writes.
                      type: boolean
                  description: Where the leader should be. Each field outranks the next.
                merging:
                  default: {}
                  type: object
                  properties:
                    tentative:
                      default: false
                      description: Allow tentative commits, which a member takes even without a
                        majority.
                      type: boolean
                    rules:
                      description: A key that none matches keeps the survivor.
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
                            description: The longest that a key has counts. Empty matches every key.
                          policy:
                            type: string
                            enum:
                              - keep-survivor
                              - last-writer-wins
                              - procedure
                            description: What becomes of a diverged transaction that no longer holds.
                          procedure:
                            description: For the last of those, its name.
                            type: string
                            minLength: 1
                            maxLength: 128
                        required:
                          - prefix
                          - policy
                        x-kubernetes-validations:
                          - rule: has(self.procedure) == (self.policy == 'procedure')
                            message: procedure goes with the policy procedure, and with no other
                  description: How diverged transactions are merged.
                backups:
                  type: object
                  properties:
                    schedule:
                      type: string
                      maxLength: 100
                      pattern: ^(@[a-z]+|[-A-Za-z0-9*,/#]+( +[-A-Za-z0-9*,/#]+){4,5})$
                      description: A cron pattern of five fields, or six with seconds first, or one
                        like @daily.
                    timeZone:
                      default: UTC
                      description: For the schedule, such as Europe/Warsaw.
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
                          description: A volume.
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
                              description: A bucket that exists.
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
                              description: A Secret with a ca.crt to trust, if the server's certificate is
                                from your own CA.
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
                          description: The folder for the files, such as shop/bank.
                          type: string
                          maxLength: 256
                          pattern: ^[A-Za-z0-9_][-A-Za-z0-9_.]*(\/[A-Za-z0-9_][-A-Za-z0-9_.]*)*$
                      description: "Where to store it: volume or s3."
                      x-kubernetes-validations:
                        - rule: "(has(self.volume) ? 1 : 0) + (has(self.s3) ? 1 : 0) == 1"
                          message: needs exactly one of volume, s3
                    timeout:
                      default: 1h
                      description: How long each may take.
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1m') && duration(self) <= duration('876000h')
                          message: must be from 1m to 876000h
                      type: string
                      maxLength: 8
                      pattern: ^[1-9]\d{0,6}[smh]$
                  required:
                    - schedule
                    - target
                  description: Backups that the operator takes by itself.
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
                      description: A volume.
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
                          description: A bucket that exists.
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
                          description: A Secret with a ca.crt to trust, if the server's certificate is
                            from your own CA.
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
                      description: The file in volume or s3, as in a Backup's status.path.
                      type: string
                      maxLength: 640
                      pattern: ^[A-Za-z0-9_][-A-Za-z0-9_.]*(\/[A-Za-z0-9_][-A-Za-z0-9_.]*)*$
                    backupName:
                      description: A Backup in the same namespace.
                      type: string
                      minLength: 1
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                  description: "The backup that a new service starts from: backupName, or volume
                    or s3 with a path. It cannot be added later."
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
                      description: Its image. If not set, each roll takes that of the operator at the
                        time.
                      type: string
                      minLength: 1
                    resources:
                      description: Its requests and limits. If not set, it requests 100m of CPU and
                        384Mi of memory, and is limited to 1Gi.
                      type: object
                      properties: {}
                      x-kubernetes-preserve-unknown-fields: true
                    env:
                      description: "More variables, in the form that a container takes: QUORATE_*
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
                        operator keeps a CA for this service. It cannot change.
                      type: string
                      minLength: 1
                      maxLength: 253
                    certificateLife:
                      default: 720h
                      description: How long the members' certificate lasts. It is renewed halfway.
                      x-kubernetes-validations:
                        - rule: duration(self) >= duration('1m') && duration(self) <= duration('876000h')
                          message: must be from 1m to 876000h
                      type: string
                      maxLength: 8
                      pattern: ^[1-9]\d{0,6}[smh]$
                    authorityLife:
                      default: 43800h
                      description: How long a CA lasts. The next is made halfway.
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
                  description: AllowApp guards the sidecar's ports and opens all others.
                    SidecarOnly leaves the app's ports to your own policies.
                    None makes no NetworkPolicy.
                  type: string
                  enum:
                    - AllowApp
                    - SidecarOnly
                    - None
              required:
                - template
              description: What is wanted.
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
                  description: The generation of the spec that this status is about.
                state:
                  type: string
                  description: Forming, Restoring, Ready, Scaling, Updating, Degraded,
                    Partitioned, Unavailable, Unreachable, Stopped or Blocked.
                replicas:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: The pods that exist.
                readyReplicas:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: The pods that are ready, and so can commit.
                selector:
                  type: string
                  description: Selects the pods.
                groupId:
                  type: string
                  description: The group's id, once it has formed.
                epoch:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: Rises with each forced recovery and each restore.
                leader:
                  type: string
                  description: The pod that leads.
                ordering:
                  type: string
                  description: The total-order protocol in use.
                orderingReason:
                  type: string
                  description: Why that one.
                replication:
                  type: string
                  description: The transaction protocol in use.
                lastDecision:
                  type: object
                  properties:
                    ordering:
                      type: string
                      description: The total-order protocol that it chose.
                    replication:
                      type: string
                      description: The transaction protocol that it chose.
                    reason:
                      type: string
                      description: Why.
                    time:
                      type: string
                      description: When.
                      format: date-time
                  required:
                    - ordering
                    - replication
                    - reason
                    - time
                  description: The last switch that the operator chose by itself.
                sidecarImage:
                  type: string
                  description: The image that new pods get for their sidecar.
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
                        description: Voter or learner.
                      state:
                        type: string
                        description: What its sidecar says of itself, or down.
                    required:
                      - name
                      - role
                      - state
                  description: The members, as last seen with a leader.
                conflicts:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: The conflicts that merges have left open.
                diverged:
                  type: array
                  items:
                    type: object
                    properties:
                      pod:
                        type: string
                        description: The pod that keeps it.
                      id:
                        type: string
                        description: What kubectl quorate diverged export and discard take.
                      epoch:
                        type: integer
                        minimum: 0
                        maximum: 9007199254740991
                        description: The epoch that it is from.
                      reason:
                        type: string
                        description: Why it could not be merged.
                    required:
                      - pod
                      - id
                      - epoch
                      - reason
                  description: Data of earlier epochs that could not be merged, up to 32.
                site:
                  type: string
                  description: "If the group is linked to other sites: which this is, and which
                    the primary."
                restore:
                  type: object
                  properties:
                    phase:
                      type: string
                      description: Pending, Running, Failed, Completed or Skipped.
                    message:
                      type: string
                      description: What it waits for, or why it failed or was skipped.
                  required:
                    - phase
                    - message
                  description: What has become of spec.restoreFrom.
                backups:
                  type: object
                  properties:
                    schedule:
                      type: string
                      description: The pattern and time zone that nextTime comes from.
                    nextTime:
                      type: string
                      description: When the next is due.
                      format: date-time
                    latest:
                      description: The latest scheduled Backup that completed.
                      type: string
                  required:
                    - schedule
                  description: Where spec.backups stands.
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
                  description: Ready, Available, Progressing, Degraded, Partitioned and
                    Reconciled. With a schedule, also BackedUp.
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
              description: What the operator has seen.
          required:
            - spec
          description: Replicas of an app that share durable transactions and ordered
            messages.
          x-kubernetes-validations:
            - rule: self.metadata.name.size() <= 52 &&
                self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')
              message: metadata.name must be at most 52 lower-case letters, digits and dashes,
                and begin with a letter
