apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "gel-operator.fullname" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "gel-operator.labels" . | nindent 4 }}
  {{- with .Values.serviceAccount.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
