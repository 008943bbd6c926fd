{{- /* A release that does not aggregate may have been installed by someone who cannot create ClusterRoles. */}}
{{- $wanted := kindIs "bool" .Values.rbac.teamRoles | ternary .Values.rbac.teamRoles .Values.rbac.aggregate }}
{{- if $wanted }}
{{- range $role := list "developer" "ci-check" "ci-deploy" "on-call" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "gel-operator.qualifiedName" $ }}:{{ $role }}
  labels: {{- include "gel-operator.labels" $ | nindent 4 }}
rules:
  {{- include "gel-operator.team.connect" $ }}
  {{- include (print "gel-operator.team." $role) $ }}
{{- end }}
{{- end }}
