{{/* At most 55 characters, which leaves room for "-metrics" in a Service's name. */}}
{{- define "gel-operator.fullname" -}}
{{- $name := contains "gel-operator" .Release.Name | ternary .Release.Name (printf "%s-gel-operator" .Release.Name) -}}
{{- .Values.fullnameOverride | default $name | trunc 55 | trimSuffix "-" -}}
{{- end }}

{{/* For objects outside the release's namespace, where releases of one name from two namespaces would collide. */}}
{{- define "gel-operator.qualifiedName" -}}
{{ include "gel-operator.fullname" . }}:{{ .Release.Namespace }}
{{- end }}

{{- define "gel-operator.selectorLabels" -}}
app.kubernetes.io/name: gel-operator
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "gel-operator.labels" -}}
{{ include "gel-operator.selectorLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}

{{- define "gel-operator.image" -}}
{{- with .Values.image -}}
{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}
{{- end -}}
{{- end }}

{{- define "gel-operator.subjects" -}}
subjects:
  - kind: ServiceAccount
    name: {{ include "gel-operator.fullname" . }}
    namespace: {{ .Release.Namespace | quote }}
{{- end }}
