# Written by `npm run compatibility:baseline`. See docs/reference/compatibility.md.
values: { type: object, closed: true }
values affinity: { type: object }
values env: { type: array }
values env []: { type: object }
values global: { type: object }
values image: { type: string, minLength: 1, required: true }
values imagePullPolicy: { enum: [Always, IfNotPresent, Never] }
values imagePullSecrets: { type: array }
values imagePullSecrets []: { type: object }
values logLevel: { enum: [debug, info, warn, error, silent] }
values monitoring: { type: object, closed: true }
values monitoring alerts: { type: boolean }
values monitoring dashboard: { type: boolean }
values monitoring labels: { type: object }
values monitoring labels *: { type: string }
values monitoring podMonitor: { type: boolean }
values nodeSelector: { type: object }
values nodeSelector *: { type: string }
values podAnnotations: { type: object }
values podAnnotations *: { type: string }
values priorityClassName: { type: string }
values replicas: { type: integer, minimum: 0 }
values resources: { type: object }
values sidecarImage: { type: string }
values tolerations: { type: array }
values tolerations []: { type: object }
values watchNamespaces: { type: array, uniqueItems: true }
values watchNamespaces []: { type: string, pattern: "^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$" }
