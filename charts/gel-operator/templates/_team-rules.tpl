{{/* What gelctl asks of the API server, by job. docs/team-access.md describes these roles. */}}

{{/* Every role finds a Branch and reaches its server. Logging in also takes a Secret. */}}
{{- define "gel-operator.team.connect" }}
  - apiGroups: [gel-operator.dev]
    resources: [instances, branches, snapshots]
    verbs: [get, list, watch]
  - apiGroups: [""]
    resources: [pods]
    verbs: [list]
  # A port-forward over a WebSocket is a get, for which newer API servers also demand create.
  - apiGroups: [""]
    resources: [pods/portforward]
    verbs: [get, create]
{{- end }}

{{/* What the status commands, instance logs and report read. */}}
{{- define "gel-operator.team.diagnose" }}
  - apiGroups: [gel-operator.dev]
    resources: [backups]
    verbs: [get, list, watch]
  - apiGroups: [""]
    resources: [pods, pods/log, persistentvolumeclaims]
    verbs: [get]
  - apiGroups: [""]
    resources: [events]
    verbs: [list]
{{- end }}

{{/* A pull request's code runs with this role, so it writes nothing. */}}
{{- define "gel-operator.team.ci-check" }}
{{- end }}

{{- define "gel-operator.team.ci-deploy" }}
  - apiGroups: [gel-operator.dev]
    resources: [branches]
    verbs: [create, patch, delete]
  # Migrations travel in ConfigMaps.
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [get, list, create, patch, delete]
{{- end }}

{{- define "gel-operator.team.developer" }}
  {{- include "gel-operator.team.ci-deploy" . }}
  {{- include "gel-operator.team.diagnose" . }}
  # Compiling a schema takes admin's Secret, and RBAC cannot match the names of Secrets by a pattern.
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get]
{{- end }}

{{- define "gel-operator.team.on-call" }}
  {{- include "gel-operator.team.diagnose" . }}
  - apiGroups: [gel-operator.dev]
    resources: [instances]
    verbs: [patch]
  # A restore of rows creates a temporary Branch, and deletes it again.
  - apiGroups: [gel-operator.dev]
    resources: [branches]
    verbs: [create, patch, delete]
  - apiGroups: [gel-operator.dev]
    resources: [backups]
    verbs: [create]
  # gelctl key list finds the id of a key that is to be revoked.
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [list]
{{- end }}
