# Generated from the schemas in operator/ by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: sitelinks.quorate.dev
spec:
  group: quorate.dev
  scope: Namespaced
  names:
    kind: SiteLink
    plural: sitelinks
    singular: sitelink
    shortNames:
      - qlink
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Site
          type: string
          jsonPath: .spec.site
        - name: State
          type: string
          jsonPath: .status.state
        - name: Primary
          type: string
          jsonPath: .status.primary
        - name: Term
          type: integer
          jsonPath: .status.term
        - name: Lag
          type: integer
          jsonPath: .status.lagSeconds
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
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
                site:
                  type: string
                  minLength: 1
                  maxLength: 63
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                  description: The name of this site. It cannot change.
                sharedName:
                  description: The name of the service that all sites share. It defaults to the
                    name of this resource, and cannot change.
                  type: string
                  minLength: 1
                  maxLength: 63
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                mode:
                  default: standby
                  description: With standby, only the primary site accepts writes. With active,
                    every site does.
                  type: string
                  enum:
                    - standby
                    - active
                primary:
                  type: string
                  minLength: 1
                  maxLength: 63
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                  description: The site that should be the primary. Once the sites are linked, a
                    change takes effect only together with fromTerm or
                    forceFromTerm.
                fromTerm:
                  description: Requests a planned promotion. If primary names this site and this
                    value equals status.term, the site asks the current primary
                    to hand over. No writes are lost.
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                forceFromTerm:
                  description: Like fromTerm, but promotes this site without the current primary's
                    consent. Writes that the old primary had not replicated are
                    merged when it returns.
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                peers:
                  minItems: 1
                  maxItems: 15
                  type: array
                  items:
                    type: object
                    properties:
                      site:
                        type: string
                        minLength: 1
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        description: The name of the other site.
                      addresses:
                        description: The addresses of that site's relays, each as host:port. The relays'
                          Service listens on port 7800.
                        minItems: 1
                        maxItems: 8
                        type: array
                        items:
                          type: string
                          maxLength: 260
                          pattern: ^([a-zA-Z0-9][-a-zA-Z0-9.]*|\[[0-9a-fA-F:]+\]):([1-9]\d{0,3}|[1-5]\d{4}|6[0-4]\d{3}|65[0-4]\d\d|655[0-2]\d|6553[0-5])$
                      via:
                        description: "Instead of addresses: the name of another peer, whose relays
                          forward traffic to that site."
                        type: string
                        minLength: 1
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                    required:
                      - site
                    x-kubernetes-validations:
                      - rule: "(has(self.addresses) ? 1 : 0) + (has(self.via) ? 1 : 0) == 1"
                        message: needs exactly one of addresses, via
                  description: The other sites.
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - site
                homes:
                  description: "In active mode: key prefixes that only one site, their home, may
                    write."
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
                      site:
                        type: string
                        minLength: 1
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        description: The only site that may write keys with this prefix.
                    required:
                      - prefix
                      - site
                topics:
                  description: The topics that are replicated between sites. A name that ends in *
                    matches every topic with that prefix.
                  maxItems: 64
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 255
                secretName:
                  type: string
                  minLength: 1
                  maxLength: 253
                  pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                  description: A Secret with the site's tls.crt and tls.key, and the ca.crt of all
                    sites. The certificate has the DNS name
                    SITE.SHAREDNAME.sites.quorate.
                relays:
                  default: {}
                  type: object
                  properties:
                    replicas:
                      default: 2
                      description: The number of relay pods. Zero disconnects this site from the
                        others.
                      type: integer
                      minimum: 0
                      maximum: 16
                    serviceType:
                      default: LoadBalancer
                      description: The type of the Service through which other sites reach the relays.
                      type: string
                      enum:
                        - LoadBalancer
                        - NodePort
                        - ClusterIP
                    serviceAnnotations:
                      description: Annotations for the relays' Service, for example to request an
                        internal load balancer.
                      type: object
                      additionalProperties:
                        type: string
                    resources:
                      description: The resource requests and limits of each relay. By default a relay
                        requests 50m of CPU and 128Mi of memory, and is limited
                        to 1Gi of memory.
                      type: object
                      properties: {}
                      x-kubernetes-preserve-unknown-fields: true
                  description: The relay pods, which carry all traffic between this site and the
                    others.
                unlink:
                  description: Set to true to end the link, after which this site accepts writes
                    independently. Deleting this resource does not end the link.
                  type: boolean
              required:
                - site
                - primary
                - peers
                - secretName
              description: The desired state of the link.
              x-kubernetes-validations:
                - rule: "has(self.site) ? has(oldSelf.site) && self.site == oldSelf.site :
                    !has(oldSelf.site)"
                  fieldPath: .site
                  message: cannot change
                - rule: "has(self.sharedName) ? has(oldSelf.sharedName) && self.sharedName ==
                    oldSelf.sharedName : !has(oldSelf.sharedName)"
                  fieldPath: .sharedName
                  message: cannot change
                - rule: self.peers.all(peer, peer.site != self.site)
                  fieldPath: .peers
                  message: must not name this site
                - rule: self.primary == self.site || self.peers.exists(peer, peer.site ==
                    self.primary)
                  fieldPath: .primary
                  message: must be this site or a peer
                - rule: self.peers.all(peer, !has(peer.via) || self.peers.exists(hub, hub.site ==
                    peer.via && has(hub.addresses)))
                  fieldPath: .peers
                  message: via must name a peer that has addresses
                - rule: "!has(self.homes) || self.homes.size() == 0 || self.mode == 'active'"
                  fieldPath: .homes
                  message: needs the mode active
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
                  description: "The state of this site: Unknown, Unlinked, Joining, Following,
                    HandingBack, Copying, Settling or Primary."
                primary:
                  type: string
                  description: The most recent primary site that this site knows of.
                term:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: "The primary generation: a number that rises each time the primary
                    site changes."
                lagSeconds:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: "The replication lag: the seconds since this site last had all of
                    the primary's commits. It is rounded down, and less than two
                    seconds is shown as 0. Absent if it is not known."
                unmerged:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: The number of this site's transactions that the primary has not yet
                    merged. Shown only while the site lags or is in the state
                    HandingBack.
                messageGaps:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: How many times this site may have missed or repeated topic
                    messages, because a journal had been trimmed too far.
                spentRequest:
                  type: string
                  description: The spec's fromTerm or forceFromTerm, once status.term has passed
                    it. A request that is recorded here never takes effect
                    again.
                readyRelays:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: The number of relay pods that are ready.
                address:
                  type: string
                  description: The address for other sites to list in spec.peers[].addresses, once
                    the relays' Service has one.
                peers:
                  type: array
                  items:
                    type: object
                    properties:
                      site:
                        type: string
                        description: The name of the other site.
                      reachable:
                        type: boolean
                        description: Whether the site answered the last request, and that was within
                          about three seconds.
                      state:
                        type: string
                        description: The state that the site last reported.
                      lagSeconds:
                        type: integer
                        minimum: 0
                        maximum: 9007199254740991
                        description: The lag that the site last reported, plus the time since then if it
                          is unreachable. Absent if it is not known.
                      problem:
                        type: string
                        description: Why the site is unreachable, or why this site does not follow it.
                      warning:
                        type: string
                        description: Set if its procedures or merge settings differ from those of this
                          site.
                    required:
                      - site
                      - reachable
                      - state
                      - problem
                  description: The other sites.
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
                  description: The conditions Ready, Connected, PrimaryAsWanted and Reconciled.
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
              description: The observed state of the link.
          required:
            - spec
          description: Links the ReplicatedService of the same name to instances of that
            service at other sites.
          x-kubernetes-validations:
            - rule: self.metadata.name.size() <= 52 &&
                self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')
              message: metadata.name must be at most 52 lower-case letters, digits and dashes,
                and begin with a letter
            - rule: "!has(self.spec.fromTerm) || has(oldSelf.spec.fromTerm) &&
                oldSelf.spec.fromTerm == self.spec.fromTerm ||
                !has(oldSelf.status) || !has(oldSelf.status.term) ||
                self.spec.fromTerm <= oldSelf.status.term"
              message: spec.fromTerm must not be above status.term
            - rule: "!has(self.spec.forceFromTerm) || has(oldSelf.spec.forceFromTerm) &&
                oldSelf.spec.forceFromTerm == self.spec.forceFromTerm ||
                !has(oldSelf.status) || !has(oldSelf.status.term) ||
                self.spec.forceFromTerm <= oldSelf.status.term"
              message: spec.forceFromTerm must not be above status.term
