{{/* What the operator reads to make a Job's pod one that its namespace admits. These follow gel-operator.rules. */}}
{{- define "gel-operator.jobRules" }}
  - apiGroups: [""]
    resources: [limitranges, resourcequotas]
    verbs: [list]
  - apiGroups: [apps]
    resources: [controllerrevisions]
    verbs: [get]
{{- end }}
