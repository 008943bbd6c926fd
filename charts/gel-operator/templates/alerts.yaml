{{- /* An upgrade with --reuse-values from a chart without alerts has no such value. */}}
{{- if (.Values.alerts).enabled }}
{{- $name := include "gel-operator.fullname" . }}
{{- $values := .Values.alerts }}
{{- $job := printf "job=%q" ($values.job | default (printf "%s-metrics" $name)) }}
{{- $text := include "gel-operator.alerts" (dict "job" $job "namespace" .Release.Namespace "rules" $values.rules) }}
{{- $alerts := regexReplaceAll `\$\{(\w+)\}` ($text | fromYaml | toJson) "{{ $$labels.${1} }}" | fromJson }}
{{- $rules := list }}
{{- range $key, $settings := $values.rules }}
{{- if $settings.enabled }}
{{- $alert := get $alerts $key }}
{{- $labels := merge (dict "severity" $settings.severity) ($alert.labels | default dict) ($values.alertLabels | default dict) }}
{{- $runbook := printf "%s#%s" $values.runbookUrl (lower $alert.alert) }}
{{- $annotations := dict "summary" $alert.summary "description" $alert.description "runbook_url" $runbook }}
{{- $rules = append $rules (dict "alert" $alert.alert "expr" $alert.expr "for" $settings.for "labels" $labels "annotations" $annotations) }}
{{- end }}
{{- end }}
{{- $file := dict "groups" (list (dict "name" $name "rules" $rules)) | toYaml }}
apiVersion: {{ eq $values.kind "ConfigMap" | ternary "v1" "monitoring.coreos.com/v1" }}
kind: {{ $values.kind }}
metadata:
  name: {{ $name }}-alerts
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- merge (include "gel-operator.labels" . | fromYaml) ($values.labels | default dict) | toYaml | nindent 4 }}
{{- if eq $values.kind "ConfigMap" }}
data:
  gel-operator.rules.yaml: | {{- $file | nindent 4 }}
{{- else }}
spec: {{- $file | nindent 2 }}
{{- end }}
{{- end }}
