# The image that the project's Dockerfile builds.
image: localhost/quorate:dev
imagePullPolicy: IfNotPresent
imagePullSecrets: []

# The image for sidecars, if not the one above. A service gets a new image only at its next rolling
# update.
sidecarImage: ""

# The namespaces to serve. Empty means all, and needs a ClusterRole.
watchNamespaces: []

# Operator replicas. One is elected to act. Services fail over even when no operator runs.
replicas: 1
logLevel: info
# More variables for the operator, such as OTEL_EXPORTER_OTLP_ENDPOINT.
env: []
resources:
  requests: { cpu: 200m, memory: 192Mi }
podAnnotations: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}

monitoring:
  # These two need the CRDs of the Prometheus Operator.
  podMonitor: false
  alerts: false
  # A ConfigMap with the label that Grafana's dashboard loader looks for.
  dashboard: false
  # Labels for all of the above, for a Prometheus that selects by label.
  labels: {}
