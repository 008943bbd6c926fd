image:
  # The operator's image. Its Jobs run the same one.
  repository: ghcr.io/gel-operator/gel-operator
  # The chart's appVersion by default.
  tag: ""
  # sha256:…, which takes the place of the tag.
  digest: ""
  pullPolicy: IfNotPresent
# For the operator's pod: [{name: my-registry}].
imagePullSecrets: []

# What an Instance runs when it names no image or version.
gel:
  repository: docker.io/geldata/gel
  version: "7.1"

# Empty watches all namespaces, under a ClusterRole. A list gets a Role in each, and they must exist.
watchNamespaces: []
logLevel: info
# How often an unchanged object is compared with its database.
resyncSeconds: 300

crds:
  # The CRDs upgrade with the chart and stay when it is removed. Only one release in a cluster can install them.
  install: true

rbac:
  # Lets the built-in view, edit and admin roles use the operator's resources.
  aggregate: true

serviceAccount:
  annotations: {}

serviceMonitor:
  # Needs the Prometheus Operator's CRDs.
  enabled: false
  interval: 30s
  labels: {}

# One replica leads, and the others stand by.
replicas: 1
resources:
  requests:
    cpu: 50m
    memory: 96Mi
  limits:
    memory: 256Mi

# No user id is set, so the image's applies, or the one that OpenShift assigns.
podSecurityContext:
  runAsNonRoot: true
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
topologySpreadConstraints: []
priorityClassName: ""

# Names the release's objects, in place of <release>-gel-operator.
fullnameOverride: ""
