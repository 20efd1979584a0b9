# Generated from the schemas in operator/ by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: backups.quorate.dev
spec:
  group: quorate.dev
  scope: Namespaced
  names:
    kind: Backup
    plural: backups
    singular: backup
    shortNames:
      - qbackup
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Service
          type: string
          jsonPath: .spec.serviceName
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Bytes
          type: integer
          jsonPath: .status.sizeBytes
        - name: Location
          type: string
          jsonPath: .status.location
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
                serviceName:
                  type: string
                  minLength: 1
                  maxLength: 63
                  pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                  description: The ReplicatedService to back up. It cannot change.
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
                  description: How long the backup Job may take, including retries.
                  x-kubernetes-validations:
                    - rule: duration(self) >= duration('1m') && duration(self) <= duration('876000h')
                      message: must be from 1m to 876000h
                  type: string
                  maxLength: 8
                  pattern: ^[1-9]\d{0,6}[smh]$
                discard:
                  description: Set to true to delete the stored file and then this resource.
                    Deleting only the resource keeps the file.
                  type: boolean
              required:
                - serviceName
                - target
              description: The desired state of the backup.
              x-kubernetes-validations:
                - rule: "has(self.serviceName) ? has(oldSelf.serviceName) && self.serviceName ==
                    oldSelf.serviceName : !has(oldSelf.serviceName)"
                  fieldPath: .serviceName
                  message: cannot change
                - rule: "has(self.target) ? has(oldSelf.target) && self.target == oldSelf.target :
                    !has(oldSelf.target)"
                  fieldPath: .target
                  message: cannot change
                - rule: "!has(oldSelf.discard) || !oldSelf.discard || has(self.discard) &&
                    self.discard"
                  fieldPath: .discard
                  message: cannot be taken back
            status:
              type: object
              properties:
                phase:
                  type: string
                  description: Pending, Running, Completed, Failed or Discarding.
                message:
                  type: string
                  description: What the backup is waiting for, or why it failed.
                path:
                  type: string
                  description: The path of the backup file within the volume or the bucket.
                location:
                  type: string
                  description: The location of the backup file, as a URL.
                sizeBytes:
                  type: integer
                  minimum: 0
                  maximum: 9007199254740991
                  description: The size of the backup file in bytes.
                completionTime:
                  type: string
                  description: When the backup completed or failed.
                  format: date-time
              description: The observed state of the backup.
          required:
            - spec
          description: One backup of a ReplicatedService.
