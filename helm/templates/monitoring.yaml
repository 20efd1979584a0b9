{{- if .Values.monitoring.podMonitor }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "quorate.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "quorate.monitoringLabels" . | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "quorate.selector" . | nindent 6 }}
  podMetricsEndpoints:
    - port: metrics
{{- range $part, $label := dict "sidecars" "service" "relays" "relay" }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ $.Release.Name }}-{{ $part }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "quorate.monitoringLabels" $ | nindent 4 }}
spec:
  namespaceSelector:
    {{- with $.Values.watchNamespaces }}
    matchNames: {{ toJson . }}
    {{- else }}
    any: true
    {{- end }}
  selector:
    matchExpressions:
      - { key: quorate.dev/{{ $label }}, operator: Exists }
  podMetricsEndpoints:
    - port: quorate-metrics
      relabelings:
        - sourceLabels: [__meta_kubernetes_pod_label_quorate_dev_{{ $label }}]
          targetLabel: quorate_{{ $label }}
{{- end }}
{{- end }}
{{- if .Values.monitoring.alerts }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ .Release.Name }}-alerts
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "quorate.monitoringLabels" . | nindent 4 }}
spec: {{- .Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}
{{- if .Values.monitoring.dashboard }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ .Release.Name }}-dashboard
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "quorate.monitoringLabels" . | nindent 4 }}
    grafana_dashboard: '1'
data:
  quorate.json: {{ .Files.Get "files/dashboard.json" | toJson }}
{{- end }}
