apiVersion: v1
kind: Service
metadata:
  name: {{ include "gel-operator.fullname" . }}-metrics
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "gel-operator.labels" . | nindent 4 }}
spec:
  selector: {{- include "gel-operator.selectorLabels" . | nindent 4 }}
  ports:
    - name: metrics
      port: 8080
      targetPort: http
