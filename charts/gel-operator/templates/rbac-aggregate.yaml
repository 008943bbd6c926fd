{{- if .Values.rbac.aggregate }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "gel-operator.qualifiedName" . }}:view
  labels:
    {{- include "gel-operator.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups: [gel-operator.dev]
    resources: [instances, branches, backups, snapshots]
    verbs: [get, list, watch]
  - apiGroups: [gel-operator.dev]
    resources: [instances/scale]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "gel-operator.qualifiedName" . }}:edit
  labels:
    {{- include "gel-operator.labels" . | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
    rbac.authorization.k8s.io/aggregate-to-admin: "true"
rules:
  - apiGroups: [gel-operator.dev]
    resources: [instances, branches, backups, snapshots]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
  - apiGroups: [gel-operator.dev]
    resources: [instances/scale]
    verbs: [get, update, patch]
{{- end }}
