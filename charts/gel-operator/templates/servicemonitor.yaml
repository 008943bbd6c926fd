{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "gel-operator.fullname" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- merge (include "gel-operator.labels" . | fromYaml) .Values.serviceMonitor.labels | toYaml | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "gel-operator.selectorLabels" . | nindent 6 }}
  endpoints:
    - port: metrics
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
      # A metric's namespace label names the resource's namespace, not the operator's.
      honorLabels: true
{{- end }}
