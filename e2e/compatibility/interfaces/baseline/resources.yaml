# Written by `npm run compatibility:baseline`. See docs/reference/compatibility.md.
Backup: { scope: Namespaced, aliases: [backups.quorate.dev, backup, qbackup] }
Backup v1alpha1: { type: object }
Backup v1alpha1 /status: {}
Backup v1alpha1 spec:
  {
    type: object,
    required: true,
    rules:
      [
        "has(self.serviceName) ? has(oldSelf.serviceName) && self.serviceName == oldSelf.serviceName : !has(oldSelf.serviceName)",
        "has(self.target) ? has(oldSelf.target) && self.target == oldSelf.target : !has(oldSelf.target)",
        "!has(oldSelf.discard) || !oldSelf.discard || has(self.discard) && self.discard",
      ],
  }
Backup v1alpha1 spec discard: { type: boolean }
Backup v1alpha1 spec serviceName:
  {
    type: string,
    minLength: 1,
    maxLength: 63,
    pattern: "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$",
    required: true,
  }
Backup v1alpha1 spec target:
  {
    type: object,
    required: true,
    rules: ["(has(self.volume) ? 1 : 0) + (has(self.s3) ? 1 : 0) == 1"],
  }
Backup v1alpha1 spec target folder:
  {
    type: string,
    maxLength: 256,
    pattern: "^[A-Za-z0-9_][-A-Za-z0-9_.]*(\\/[A-Za-z0-9_][-A-Za-z0-9_.]*)*$",
  }
Backup v1alpha1 spec target s3: { type: object }
Backup v1alpha1 spec target s3 addressing:
  { default: Path, type: string, enum: [Path, VirtualHost] }
Backup v1alpha1 spec target s3 authoritySecretName:
  { type: string, minLength: 1, maxLength: 253, pattern: "^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$" }
Backup v1alpha1 spec target s3 bucket:
  {
    type: string,
    minLength: 3,
    maxLength: 63,
    pattern: "^[a-z0-9][-a-z0-9.]*[a-z0-9]$",
    required: true,
  }
Backup v1alpha1 spec target s3 endpoint:
  {
    type: string,
    maxLength: 300,
    pattern: "^https?:\\/\\/([-a-zA-Z0-9.]+|\\[[0-9a-fA-F:]+\\])(:[0-9]{1,5})?$",
    required: true,
  }
Backup v1alpha1 spec target s3 region:
  { default: us-east-1, type: string, maxLength: 63, pattern: "^[-a-zA-Z0-9_]+$" }
Backup v1alpha1 spec target s3 secretName:
  {
    type: string,
    minLength: 1,
    maxLength: 253,
    pattern: "^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$",
    required: true,
  }
Backup v1alpha1 spec target volume: { type: object }
Backup v1alpha1 spec target volume claimName:
  {
    type: string,
    minLength: 1,
    maxLength: 253,
    pattern: "^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$",
    required: true,
  }
Backup v1alpha1 spec timeout:
  {
    default: 1h,
    type: string,
    maxLength: 8,
    pattern: "^[1-9]\\d{0,6}[smh]$",
    rules: [duration(self) >= duration('1m') && duration(self) <= duration('876000h')],
  }
Backup v1alpha1 status: { type: object }
Backup v1alpha1 status completionTime: { type: string, format: date-time }
Backup v1alpha1 status location: { type: string }
Backup v1alpha1 status message: { type: string }
Backup v1alpha1 status path: { type: string }
Backup v1alpha1 status phase: { type: string }
Backup v1alpha1 status sizeBytes: { type: integer, minimum: 0, maximum: 9007199254740991 }
ReplicatedService:
  { scope: Namespaced, aliases: [replicatedservices.quorate.dev, replicatedservice, rsvc] }
ReplicatedService v1alpha1:
  {
    type: object,
    rules:
      [
        "self.metadata.name.size() <= 52 && self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')",
      ],
  }
ReplicatedService v1alpha1 /scale:
  {
    specReplicasPath: .spec.replicas,
    statusReplicasPath: .status.replicas,
    labelSelectorPath: .status.selector,
  }
ReplicatedService v1alpha1 /status: {}
ReplicatedService v1alpha1 spec:
  { type: object, required: true, rules: ["!has(self.restoreFrom) || has(oldSelf.restoreFrom)"] }
ReplicatedService v1alpha1 spec backups: { type: object }
ReplicatedService v1alpha1 spec backups keep:
  { default: 7, type: integer, minimum: 1, maximum: 1000 }
ReplicatedService v1alpha1 spec backups schedule:
  {
    type: string,
    maxLength: 100,
    pattern: "^(@[a-z]+|[-A-Za-z0-9*,/#]+( +[-A-Za-z0-9*,/#]+){4,5})$",
    required: true,
  }
ReplicatedService v1alpha1 spec backups target:
  {
    type: object,
    required: true,
    rules: ["(has(self.volume) ? 1 : 0) + (has(self.s3) ? 1 : 0) == 1"],
  }
ReplicatedService v1alpha1 spec backups target folder:
  {
    type: string,
    maxLength: 256,
    pattern: "^[A-Za-z0-9_][-A-Za-z0-9_.]*(\\/[A-Za-z0-9_][-A-Za-z0-9_.]*)*$",
  }
ReplicatedService v1alpha1 spec backups target s3: { type: object }
ReplicatedService v1alpha1 spec backups target s3 addressing:
  { default: Path, type: string, enum: [Path, VirtualHost] }
ReplicatedService v1alpha1 spec backups target s3 authoritySecretName:
  { type: string, minLength: 1, maxLength: 253, pattern: "^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$" }
ReplicatedService v1alpha1 spec backups target s3 bucket:
  {
    type: string,
    minLength: 3,
    maxLength: 63,
    pattern: "^[a-z0-9][-a-z0-9.]*[a-z0-9]$",
    required: true,
  }
ReplicatedService v1alpha1 spec backups target s3 endpoint:
  {
    type: string,
    maxLength: 300,
    pattern: "^https?:\\/\\/([-a-zA-Z0-9.]+|\\[[0-9a-fA-F:]+\\])(:[0-9]{1,5})?$",
    required: true,
  }
ReplicatedService v1alpha1 spec backups target s3 region:
  { default: us-east-1, type: string, maxLength: 63, pattern: "^[-a-zA-Z0-9_]+$" }
ReplicatedService v1alpha1 spec backups target s3 secretName:
  {
    type: string,
    minLength: 1,
    maxLength: 253,
    pattern: "^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$",
    required: true,
  }
ReplicatedService v1alpha1 spec backups target volume: { type: object }
ReplicatedService v1alpha1 spec backups target volume claimName:
  {
    type: string,
    minLength: 1,
    maxLength: 253,
    pattern: "^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$",
    required: true,
  }
ReplicatedService v1alpha1 spec backups timeZone:
  { default: UTC, type: string, minLength: 1, maxLength: 64 }
ReplicatedService v1alpha1 spec backups timeout:
  {
    default: 1h,
    type: string,
    maxLength: 8,
    pattern: "^[1-9]\\d{0,6}[smh]$",
    rules: [duration(self) >= duration('1m') && duration(self) <= duration('876000h')],
  }
ReplicatedService v1alpha1 spec leader: { type: object }
ReplicatedService v1alpha1 spec leader followSender: { type: boolean }
ReplicatedService v1alpha1 spec leader pod: { type: string, minLength: 1, maxLength: 253 }
ReplicatedService v1alpha1 spec leader zone: { type: string, minLength: 1, maxLength: 253 }
ReplicatedService v1alpha1 spec maxFeatureLevel: { type: integer, minimum: 0, maximum: 1000000 }
ReplicatedService v1alpha1 spec maxVoters:
  { default: 5, type: integer, minimum: 1, maximum: 7, rules: [self % 2 == 1] }
ReplicatedService v1alpha1 spec merging: { default: {}, type: object }
ReplicatedService v1alpha1 spec merging rules:
  { x-kubernetes-list-type: map, x-kubernetes-list-map-keys: [prefix], maxItems: 64, type: array }
ReplicatedService v1alpha1 spec merging rules []:
  { type: object, rules: [has(self.procedure) == (self.policy == 'procedure')] }
ReplicatedService v1alpha1 spec merging rules [] policy:
  { type: string, enum: [keep-survivor, last-writer-wins, procedure], required: true }
ReplicatedService v1alpha1 spec merging rules [] prefix:
  { type: string, maxLength: 256, required: true }
ReplicatedService v1alpha1 spec merging rules [] procedure:
  { type: string, minLength: 1, maxLength: 128 }
ReplicatedService v1alpha1 spec merging tentative: { default: false, type: boolean }
ReplicatedService v1alpha1 spec networkPolicy:
  { default: AllowApp, type: string, enum: [AllowApp, SidecarOnly, None] }
ReplicatedService v1alpha1 spec procedures: { type: object }
ReplicatedService v1alpha1 spec procedures configMapName:
  { type: string, minLength: 1, maxLength: 253, required: true }
ReplicatedService v1alpha1 spec protocols:
  {
    default: {},
    type: object,
    rules:
      [
        "!has(self.ordering) || !has(self.replication) || self.ordering in ['auto', 'sequencer'] || !(self.replication in ['leader-certification', 'primary-backup'])",
      ],
  }
ReplicatedService v1alpha1 spec protocols ordering:
  { default: auto, type: string, enum: [auto, sequencer, ring, token, symmetric] }
ReplicatedService v1alpha1 spec protocols replication:
  {
    default: auto,
    type: string,
    enum:
      [auto, certification, leader-certification, primary-backup, two-phase, state-machine, hybrid],
  }
ReplicatedService v1alpha1 spec replicas: { default: 3, type: integer, minimum: 0, maximum: 32 }
ReplicatedService v1alpha1 spec restoreFrom:
  {
    type: object,
    rules:
      [
        "(has(self.backupName) ? 1 : 0) + (has(self.volume) ? 1 : 0) + (has(self.s3) ? 1 : 0) == 1",
        has(self.path) != has(self.backupName),
      ],
  }
ReplicatedService v1alpha1 spec restoreFrom backupName:
  { type: string, minLength: 1, maxLength: 253, pattern: "^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$" }
ReplicatedService v1alpha1 spec restoreFrom path:
  {
    type: string,
    maxLength: 640,
    pattern: "^[A-Za-z0-9_][-A-Za-z0-9_.]*(\\/[A-Za-z0-9_][-A-Za-z0-9_.]*)*$",
  }
ReplicatedService v1alpha1 spec restoreFrom s3: { type: object }
ReplicatedService v1alpha1 spec restoreFrom s3 addressing:
  { default: Path, type: string, enum: [Path, VirtualHost] }
ReplicatedService v1alpha1 spec restoreFrom s3 authoritySecretName:
  { type: string, minLength: 1, maxLength: 253, pattern: "^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$" }
ReplicatedService v1alpha1 spec restoreFrom s3 bucket:
  {
    type: string,
    minLength: 3,
    maxLength: 63,
    pattern: "^[a-z0-9][-a-z0-9.]*[a-z0-9]$",
    required: true,
  }
ReplicatedService v1alpha1 spec restoreFrom s3 endpoint:
  {
    type: string,
    maxLength: 300,
    pattern: "^https?:\\/\\/([-a-zA-Z0-9.]+|\\[[0-9a-fA-F:]+\\])(:[0-9]{1,5})?$",
    required: true,
  }
ReplicatedService v1alpha1 spec restoreFrom s3 region:
  { default: us-east-1, type: string, maxLength: 63, pattern: "^[-a-zA-Z0-9_]+$" }
ReplicatedService v1alpha1 spec restoreFrom s3 secretName:
  {
    type: string,
    minLength: 1,
    maxLength: 253,
    pattern: "^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$",
    required: true,
  }
ReplicatedService v1alpha1 spec restoreFrom volume: { type: object }
ReplicatedService v1alpha1 spec restoreFrom volume claimName:
  {
    type: string,
    minLength: 1,
    maxLength: 253,
    pattern: "^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$",
    required: true,
  }
ReplicatedService v1alpha1 spec sidecar: { default: {}, type: object }
ReplicatedService v1alpha1 spec sidecar env: { maxItems: 128, type: array }
ReplicatedService v1alpha1 spec sidecar env []:
  { type: object, x-kubernetes-preserve-unknown-fields: true }
ReplicatedService v1alpha1 spec sidecar env [] name: { type: string, minLength: 1, required: true }
ReplicatedService v1alpha1 spec sidecar image: { type: string, minLength: 1 }
ReplicatedService v1alpha1 spec sidecar resources:
  { type: object, x-kubernetes-preserve-unknown-fields: true }
ReplicatedService v1alpha1 spec storage:
  {
    default: {},
    type: object,
    rules:
      [
        "has(self.className) ? has(oldSelf.className) && self.className == oldSelf.className : !has(oldSelf.className)",
      ],
  }
ReplicatedService v1alpha1 spec storage className: { type: string, minLength: 1, maxLength: 253 }
ReplicatedService v1alpha1 spec storage size:
  {
    default: 1Gi,
    type: string,
    maxLength: 24,
    pattern: "^\\d{1,15}(\\.\\d{1,6})?([kMGTP]|[KMGTP]i)?$",
    rules:
      [
        quantity(self).compareTo(quantity('256Mi')) >= 0,
        quantity(self).compareTo(quantity(oldSelf)) >= 0,
      ],
  }
ReplicatedService v1alpha1 spec storage whenDeleted:
  { default: Retain, type: string, enum: [Retain, Delete] }
ReplicatedService v1alpha1 spec template: { type: object, required: true }
ReplicatedService v1alpha1 spec template metadata:
  { type: object, x-kubernetes-preserve-unknown-fields: true }
ReplicatedService v1alpha1 spec template metadata annotations: { type: object }
ReplicatedService v1alpha1 spec template metadata annotations *: { type: string }
ReplicatedService v1alpha1 spec template metadata labels: { type: object }
ReplicatedService v1alpha1 spec template metadata labels *: { type: string }
ReplicatedService v1alpha1 spec template spec:
  { type: object, x-kubernetes-preserve-unknown-fields: true, required: true }
ReplicatedService v1alpha1 spec template spec containers:
  { minItems: 1, maxItems: 64, type: array, required: true }
ReplicatedService v1alpha1 spec template spec containers []:
  { type: object, x-kubernetes-preserve-unknown-fields: true }
ReplicatedService v1alpha1 spec template spec containers [] image:
  { type: string, minLength: 1, required: true }
ReplicatedService v1alpha1 spec template spec containers [] name:
  {
    type: string,
    minLength: 1,
    maxLength: 63,
    pattern: "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$",
    required: true,
    rules: [self != 'quorate' && !self.startsWith('quorate-')],
  }
ReplicatedService v1alpha1 spec template spec containers [] ports: { maxItems: 64, type: array }
ReplicatedService v1alpha1 spec template spec containers [] ports []:
  { type: object, x-kubernetes-preserve-unknown-fields: true }
ReplicatedService v1alpha1 spec template spec containers [] ports [] containerPort:
  {
    type: integer,
    minimum: 1,
    maximum: 65535,
    required: true,
    rules: ["!(self in [7400, 7500, 7600, 7700])"],
  }
ReplicatedService v1alpha1 spec template spec containers [] ports [] name:
  { type: string, maxLength: 15 }
ReplicatedService v1alpha1 spec template spec containers [] ports [] protocol:
  { type: string, enum: [TCP, UDP, SCTP] }
ReplicatedService v1alpha1 spec template spec hostNetwork: { type: boolean, rules: ["!self"] }
ReplicatedService v1alpha1 spec template spec initContainers: { maxItems: 64, type: array }
ReplicatedService v1alpha1 spec template spec initContainers []:
  { type: object, x-kubernetes-preserve-unknown-fields: true }
ReplicatedService v1alpha1 spec template spec initContainers [] image:
  { type: string, minLength: 1, required: true }
ReplicatedService v1alpha1 spec template spec initContainers [] name:
  {
    type: string,
    minLength: 1,
    maxLength: 63,
    pattern: "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$",
    required: true,
    rules: [self != 'quorate' && !self.startsWith('quorate-')],
  }
ReplicatedService v1alpha1 spec template spec initContainers [] ports: { maxItems: 64, type: array }
ReplicatedService v1alpha1 spec template spec initContainers [] ports []:
  { type: object, x-kubernetes-preserve-unknown-fields: true }
ReplicatedService v1alpha1 spec template spec initContainers [] ports [] containerPort:
  {
    type: integer,
    minimum: 1,
    maximum: 65535,
    required: true,
    rules: ["!(self in [7400, 7500, 7600, 7700])"],
  }
ReplicatedService v1alpha1 spec template spec initContainers [] ports [] name:
  { type: string, maxLength: 15 }
ReplicatedService v1alpha1 spec template spec initContainers [] ports [] protocol:
  { type: string, enum: [TCP, UDP, SCTP] }
ReplicatedService v1alpha1 spec template spec restartPolicy: { type: string, enum: [Always] }
ReplicatedService v1alpha1 spec template spec volumes: { maxItems: 256, type: array }
ReplicatedService v1alpha1 spec template spec volumes []:
  { type: object, x-kubernetes-preserve-unknown-fields: true }
ReplicatedService v1alpha1 spec template spec volumes [] name:
  {
    type: string,
    minLength: 1,
    maxLength: 63,
    pattern: "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$",
    required: true,
    rules: [self != 'quorate' && !self.startsWith('quorate-')],
  }
ReplicatedService v1alpha1 spec tls:
  {
    default: {},
    type: object,
    rules:
      [
        "has(self.secretName) ? has(oldSelf.secretName) && self.secretName == oldSelf.secretName : !has(oldSelf.secretName)",
      ],
  }
ReplicatedService v1alpha1 spec tls authorityLife:
  {
    default: 43800h,
    type: string,
    maxLength: 8,
    pattern: "^[1-9]\\d{0,6}[smh]$",
    rules: [duration(self) >= duration('1m') && duration(self) <= duration('876000h')],
  }
ReplicatedService v1alpha1 spec tls certificateLife:
  {
    default: 720h,
    type: string,
    maxLength: 8,
    pattern: "^[1-9]\\d{0,6}[smh]$",
    rules: [duration(self) >= duration('1m') && duration(self) <= duration('876000h')],
  }
ReplicatedService v1alpha1 spec tls secretName: { type: string, minLength: 1, maxLength: 253 }
ReplicatedService v1alpha1 status: { type: object }
ReplicatedService v1alpha1 status backups: { type: object }
ReplicatedService v1alpha1 status backups latest: { type: string }
ReplicatedService v1alpha1 status backups nextTime: { type: string, format: date-time }
ReplicatedService v1alpha1 status backups schedule: { type: string, required: true }
ReplicatedService v1alpha1 status conditions:
  { type: array, x-kubernetes-list-type: map, x-kubernetes-list-map-keys: [type] }
ReplicatedService v1alpha1 status conditions []: { type: object }
ReplicatedService v1alpha1 status conditions [] lastTransitionTime:
  { type: string, format: date-time, required: true }
ReplicatedService v1alpha1 status conditions [] message: { type: string, required: true }
ReplicatedService v1alpha1 status conditions [] observedGeneration:
  { type: integer, minimum: 0, maximum: 9007199254740991 }
ReplicatedService v1alpha1 status conditions [] reason: { type: string, required: true }
ReplicatedService v1alpha1 status conditions [] status:
  { type: string, enum: ["True", "False", Unknown], required: true }
ReplicatedService v1alpha1 status conditions [] type: { type: string, required: true }
ReplicatedService v1alpha1 status conflicts:
  { type: integer, minimum: 0, maximum: 9007199254740991 }
ReplicatedService v1alpha1 status diverged: { type: array }
ReplicatedService v1alpha1 status diverged []: { type: object }
ReplicatedService v1alpha1 status diverged [] epoch:
  { type: integer, minimum: 0, maximum: 9007199254740991, required: true }
ReplicatedService v1alpha1 status diverged [] id: { type: string, required: true }
ReplicatedService v1alpha1 status diverged [] pod: { type: string, required: true }
ReplicatedService v1alpha1 status diverged [] reason: { type: string, required: true }
ReplicatedService v1alpha1 status epoch: { type: integer, minimum: 0, maximum: 9007199254740991 }
ReplicatedService v1alpha1 status featureLevel:
  { type: integer, minimum: 0, maximum: 9007199254740991 }
ReplicatedService v1alpha1 status groupId: { type: string }
ReplicatedService v1alpha1 status lastDecision: { type: object }
ReplicatedService v1alpha1 status lastDecision ordering: { type: string, required: true }
ReplicatedService v1alpha1 status lastDecision reason: { type: string, required: true }
ReplicatedService v1alpha1 status lastDecision replication: { type: string, required: true }
ReplicatedService v1alpha1 status lastDecision time:
  { type: string, format: date-time, required: true }
ReplicatedService v1alpha1 status leader: { type: string }
ReplicatedService v1alpha1 status members: { type: array }
ReplicatedService v1alpha1 status members []: { type: object }
ReplicatedService v1alpha1 status members [] name: { type: string, required: true }
ReplicatedService v1alpha1 status members [] offeredFeatureLevel:
  { type: integer, minimum: 0, maximum: 9007199254740991 }
ReplicatedService v1alpha1 status members [] role: { type: string, required: true }
ReplicatedService v1alpha1 status members [] state: { type: string, required: true }
ReplicatedService v1alpha1 status observedGeneration:
  { type: integer, minimum: 0, maximum: 9007199254740991 }
ReplicatedService v1alpha1 status ordering: { type: string }
ReplicatedService v1alpha1 status orderingReason: { type: string }
ReplicatedService v1alpha1 status readyReplicas:
  { type: integer, minimum: 0, maximum: 9007199254740991 }
ReplicatedService v1alpha1 status replicas: { type: integer, minimum: 0, maximum: 9007199254740991 }
ReplicatedService v1alpha1 status replication: { type: string }
ReplicatedService v1alpha1 status restore: { type: object }
ReplicatedService v1alpha1 status restore message: { type: string, required: true }
ReplicatedService v1alpha1 status restore phase: { type: string, required: true }
ReplicatedService v1alpha1 status selector: { type: string }
ReplicatedService v1alpha1 status sidecarImage: { type: string }
ReplicatedService v1alpha1 status site: { type: string }
ReplicatedService v1alpha1 status state: { type: string }
SiteLink: { scope: Namespaced, aliases: [sitelinks.quorate.dev, sitelink, qlink] }
SiteLink v1alpha1:
  {
    type: object,
    rules:
      [
        "self.metadata.name.size() <= 52 && self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')",
        "!has(self.spec.fromTerm) || has(oldSelf.spec.fromTerm) && oldSelf.spec.fromTerm == self.spec.fromTerm || !has(oldSelf.status) || !has(oldSelf.status.term) || self.spec.fromTerm <= oldSelf.status.term",
        "!has(self.spec.forceFromTerm) || has(oldSelf.spec.forceFromTerm) && oldSelf.spec.forceFromTerm == self.spec.forceFromTerm || !has(oldSelf.status) || !has(oldSelf.status.term) || self.spec.forceFromTerm <= oldSelf.status.term",
      ],
  }
SiteLink v1alpha1 /status: {}
SiteLink v1alpha1 spec:
  {
    type: object,
    required: true,
    rules:
      [
        "has(self.site) ? has(oldSelf.site) && self.site == oldSelf.site : !has(oldSelf.site)",
        "has(self.sharedName) ? has(oldSelf.sharedName) && self.sharedName == oldSelf.sharedName : !has(oldSelf.sharedName)",
        "self.peers.all(peer, peer.site != self.site)",
        "self.primary == self.site || self.peers.exists(peer, peer.site == self.primary)",
        "self.peers.all(peer, !has(peer.via) || self.peers.exists(hub, hub.site == peer.via && has(hub.addresses)))",
        "!has(self.homes) || self.homes.size() == 0 || self.mode == 'active'",
      ],
  }
SiteLink v1alpha1 spec forceFromTerm: { type: integer, minimum: 0, maximum: 9007199254740991 }
SiteLink v1alpha1 spec fromTerm: { type: integer, minimum: 0, maximum: 9007199254740991 }
SiteLink v1alpha1 spec homes:
  { x-kubernetes-list-type: map, x-kubernetes-list-map-keys: [prefix], maxItems: 64, type: array }
SiteLink v1alpha1 spec homes []: { type: object }
SiteLink v1alpha1 spec homes [] prefix: { type: string, maxLength: 256, required: true }
SiteLink v1alpha1 spec homes [] site:
  {
    type: string,
    minLength: 1,
    maxLength: 63,
    pattern: "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$",
    required: true,
  }
SiteLink v1alpha1 spec mode: { default: standby, type: string, enum: [standby, active] }
SiteLink v1alpha1 spec peers:
  {
    minItems: 1,
    maxItems: 15,
    type: array,
    x-kubernetes-list-type: map,
    x-kubernetes-list-map-keys: [site],
    required: true,
  }
SiteLink v1alpha1 spec peers []:
  { type: object, rules: ["(has(self.addresses) ? 1 : 0) + (has(self.via) ? 1 : 0) == 1"] }
SiteLink v1alpha1 spec peers [] addresses: { minItems: 1, maxItems: 8, type: array }
SiteLink v1alpha1 spec peers [] addresses []:
  {
    type: string,
    maxLength: 260,
    pattern: "^([a-zA-Z0-9][-a-zA-Z0-9.]*|\\[[0-9a-fA-F:]+\\]):([1-9]\\d{0,3}|[1-5]\\d{4}|6[0-4]\\d{3}|65[0-4]\\d\\d|655[0-2]\\d|6553[0-5])$",
  }
SiteLink v1alpha1 spec peers [] site:
  {
    type: string,
    minLength: 1,
    maxLength: 63,
    pattern: "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$",
    required: true,
  }
SiteLink v1alpha1 spec peers [] via:
  { type: string, minLength: 1, maxLength: 63, pattern: "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$" }
SiteLink v1alpha1 spec primary:
  {
    type: string,
    minLength: 1,
    maxLength: 63,
    pattern: "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$",
    required: true,
  }
SiteLink v1alpha1 spec relays: { default: {}, type: object }
SiteLink v1alpha1 spec relays replicas: { default: 2, type: integer, minimum: 0, maximum: 16 }
SiteLink v1alpha1 spec relays resources:
  { type: object, x-kubernetes-preserve-unknown-fields: true }
SiteLink v1alpha1 spec relays serviceAnnotations: { type: object }
SiteLink v1alpha1 spec relays serviceAnnotations *: { type: string }
SiteLink v1alpha1 spec relays serviceType:
  { default: LoadBalancer, type: string, enum: [LoadBalancer, NodePort, ClusterIP] }
SiteLink v1alpha1 spec secretName:
  {
    type: string,
    minLength: 1,
    maxLength: 253,
    pattern: "^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$",
    required: true,
  }
SiteLink v1alpha1 spec sharedName:
  { type: string, minLength: 1, maxLength: 63, pattern: "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$" }
SiteLink v1alpha1 spec site:
  {
    type: string,
    minLength: 1,
    maxLength: 63,
    pattern: "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$",
    required: true,
  }
SiteLink v1alpha1 spec topics: { maxItems: 64, type: array }
SiteLink v1alpha1 spec topics []: { type: string, minLength: 1, maxLength: 255 }
SiteLink v1alpha1 spec unlink: { type: boolean }
SiteLink v1alpha1 status: { type: object }
SiteLink v1alpha1 status address: { type: string }
SiteLink v1alpha1 status conditions:
  { type: array, x-kubernetes-list-type: map, x-kubernetes-list-map-keys: [type] }
SiteLink v1alpha1 status conditions []: { type: object }
SiteLink v1alpha1 status conditions [] lastTransitionTime:
  { type: string, format: date-time, required: true }
SiteLink v1alpha1 status conditions [] message: { type: string, required: true }
SiteLink v1alpha1 status conditions [] observedGeneration:
  { type: integer, minimum: 0, maximum: 9007199254740991 }
SiteLink v1alpha1 status conditions [] reason: { type: string, required: true }
SiteLink v1alpha1 status conditions [] status:
  { type: string, enum: ["True", "False", Unknown], required: true }
SiteLink v1alpha1 status conditions [] type: { type: string, required: true }
SiteLink v1alpha1 status lagSeconds: { type: integer, minimum: 0, maximum: 9007199254740991 }
SiteLink v1alpha1 status messageGaps: { type: integer, minimum: 0, maximum: 9007199254740991 }
SiteLink v1alpha1 status observedGeneration:
  { type: integer, minimum: 0, maximum: 9007199254740991 }
SiteLink v1alpha1 status peers: { type: array }
SiteLink v1alpha1 status peers []: { type: object }
SiteLink v1alpha1 status peers [] lagSeconds:
  { type: integer, minimum: 0, maximum: 9007199254740991 }
SiteLink v1alpha1 status peers [] problem: { type: string, required: true }
SiteLink v1alpha1 status peers [] reachable: { type: boolean, required: true }
SiteLink v1alpha1 status peers [] site: { type: string, required: true }
SiteLink v1alpha1 status peers [] state: { type: string, required: true }
SiteLink v1alpha1 status primary: { type: string }
SiteLink v1alpha1 status readyRelays: { type: integer, minimum: 0, maximum: 9007199254740991 }
SiteLink v1alpha1 status spentRequest: { type: string }
SiteLink v1alpha1 status state: { type: string }
SiteLink v1alpha1 status term: { type: integer, minimum: 0, maximum: 9007199254740991 }
SiteLink v1alpha1 status unmerged: { type: integer, minimum: 0, maximum: 9007199254740991 }
