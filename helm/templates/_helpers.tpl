{{- define "quorate.name" -}}
{{ .Release.Name }}-operator
{{- end }}

{{/* The network policy of each service admits the operator by the first of these. */}}
{{- define "quorate.selector" -}}
app.kubernetes.io/name: quorate-operator
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "quorate.labels" -}}
{{ include "quorate.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "quorate.subjects" -}}
subjects:
  - kind: ServiceAccount
    name: {{ include "quorate.name" . }}
    namespace: {{ .Release.Namespace | quote }}
{{- end }}

{{- define "quorate.monitoringLabels" -}}
{{ include "quorate.labels" . }}
{{- with .Values.monitoring.labels }}
{{ toYaml . }}
{{- end }}
{{- end }}
