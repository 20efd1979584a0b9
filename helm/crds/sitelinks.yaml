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
                  description: The name that all sites know the service by, if not this
                    resource's. It cannot change.
                  type: string
                  minLength: 1
                  maxLength: 63
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                mode:
                  default: standby
                  description: Whether only the primary writes, or every site.
                  type: string
                  enum:
                    - standby
                    - active
                primary:
                  type: string
                  minLength: 1
                  maxLength: 63
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                  description: The site that should be the primary. Once sites are linked, it
                    moves only with one of the next two fields.
                fromTerm:
                  description: If primary names this site and status.term is this, the site asks
                    the present primary to hand over. That loses nothing.
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                forceFromTerm:
                  description: The same, without asking. What the old primary has not shipped is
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
                        description: Its name.
                      addresses:
                        description: Where its relays are reached, each as host:port. Their Service's
                          port is 7800.
                        minItems: 1
                        maxItems: 8
                        type: array
                        items:
                          type: string
                          maxLength: 260
                          pattern: ^([a-zA-Z0-9][-a-zA-Z0-9.]*|\[[0-9a-fA-F:]+\]):([1-9]\d{0,3}|[1-5]\d{4}|6[0-4]\d{3}|65[0-4]\d\d|655[0-2]\d|6553[0-5])$
                      via:
                        description: "In place of addresses: the peer whose relays pass it on."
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
                  description: "For the mode active: keys with a home site."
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
                        description: The longest that a key has counts.
                      site:
                        type: string
                        minLength: 1
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        description: The only site that writes such keys.
                    required:
                      - prefix
                      - site
                topics:
                  description: The topics that cross sites. A name that ends in * stands for all
                    that begin so.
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
                      description: How many. Zero cuts this site off.
                      type: integer
                      minimum: 0
                      maximum: 16
                    serviceType:
                      default: LoadBalancer
                      description: The type of the Service that other sites reach.
                      type: string
                      enum:
                        - LoadBalancer
                        - NodePort
                        - ClusterIP
                    serviceAnnotations:
                      description: For that Service, as to ask for an internal load balancer.
                      type: object
                      additionalProperties:
                        type: string
                    resources:
                      description: Their requests and limits. If not set, each requests 50m of CPU and
                        128Mi of memory, and is limited to 1Gi.
                      type: object
                      properties: {}
                      x-kubernetes-preserve-unknown-fields: true
                  description: The relays.
                unlink:
                  description: Set it to true to end the link, after which this site takes writes
                    by itself. Deleting the resource ends no link.
                  type: boolean
              required:
                - site
                - primary
                - peers
                - secretName
              description: What is wanted.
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
                  description: The generation of the spec that this status is about.
                state:
                  type: string
                  description: Unknown, Unlinked, Joining, Following, HandingBack, Copying,
                    Settling or Primary.
                primary:
                  type: string
                  description: The newest primary that this site knows of.
                term:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: Rises with each change of primary.
                lagSeconds:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: How long ago this site last held all that the primary did. It is
                    rounded down, and under two seconds is shown as 0.
                unmerged:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: This site's transactions that the primary has yet to settle, while
                    it lags or hands back.
                messageGaps:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: How often messages had left the primary's history before this site
                    could fetch them.
                spentRequest:
                  type: string
                  description: The request for a promotion in the spec, once its term has passed.
                    It never acts again.
                readyRelays:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: The relays that are ready.
                address:
                  type: string
                  description: What other sites put in addresses, once the Service has one.
                peers:
                  type: array
                  items:
                    type: object
                    properties:
                      site:
                        type: string
                        description: Its name.
                      reachable:
                        type: boolean
                        description: It answered when it was last asked.
                      state:
                        type: string
                        description: Its state, when it last answered.
                      lagSeconds:
                        type: integer
                        minimum: 0
                        maximum: 9007199254740991
                        description: Its lag then, plus the time since if it does not answer.
                      problem:
                        type: string
                        description: Why it does not answer, or is not followed.
                    required:
                      - site
                      - reachable
                      - state
                      - lagSeconds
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
                  description: Ready, Connected, PrimaryAsWanted and Reconciled.
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
              description: What the operator has seen.
          required:
            - spec
          description: Joins the ReplicatedService of the same name to its twins at other
            sites.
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
