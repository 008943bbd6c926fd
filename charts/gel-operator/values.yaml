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
# How often an unchanged object is compared with its database. A Branch's settings are compared every twelfth time.
resyncSeconds: 300
# true leaves the user and group ids of servers and Jobs to the cluster. auto is true on OpenShift, and false elsewhere.
assignedUserIds: auto

crds:
  # The CRDs upgrade with the chart and stay when it is removed. Only one release in a cluster can install them.
  install: true

rbac:
  # Lets the built-in view, edit and admin roles use the operator's resources.
  aggregate: true
  # ClusterRoles for developers, CI and on call, which grant nothing until you bind them. auto follows aggregate.
  teamRoles: auto

serviceAccount:
  annotations: {}

serviceMonitor:
  # Needs the Prometheus Operator's CRDs.
  enabled: false
  interval: 30s
  labels: {}

alerts:
  enabled: false
  # A PrometheusRule needs the Prometheus Operator's CRDs. A ConfigMap holds a rule file for any Prometheus.
  kind: PrometheusRule
  # On that object, for a ruleSelector.
  labels: {}
  # On every alert, for routing.
  alertLabels: {}
  # The job label of the operator's series. By default the name of its Service, as a ServiceMonitor sets it.
  job: ""
  # Each alert links to its heading on this page.
  runbookUrl: https://github.com/gel-operator/gel-operator/blob/main/docs/troubleshooting.md
  rules:
    notReady: { enabled: true, severity: critical, for: 15m }
    dataLost: { enabled: true, severity: critical, for: 1m }
    migrationStalled: { enabled: true, severity: warning, for: 5m }
    schemaDrifted: { enabled: true, severity: warning, for: 0s }
    approvalWaiting: { enabled: true, severity: info, for: 1h }
    waitingForLock: { enabled: true, severity: warning, for: 10m }
    slowWork: { enabled: true, severity: warning, for: 2h }
    oldBackup: { enabled: true, severity: critical, for: 15m, hours: 26 }
    unverifiedBackup: { enabled: true, severity: warning, for: 15m }
    certificateExpiring: { enabled: true, severity: warning, for: 15m, days: 14 }
    diskFilling: { enabled: true, severity: warning, for: 15m, percent: 80 }
    staleSnapshot: { enabled: true, severity: warning, for: 6h }
    archiveFailing: { enabled: true, severity: critical, for: 3m }
    archiveGap: { enabled: true, severity: warning, for: 1m }
    baseBackupFailing: { enabled: true, severity: warning, for: 15m }
    retentionFailing: { enabled: true, severity: warning, for: 2h }
    noLeader: { enabled: true, severity: critical, for: 5m }

dashboard:
  # A ConfigMap with files/dashboard.json, for Grafana's sidecar or a volume.
  enabled: false
  # The release's by default.
  namespace: ""
  labels: { grafana_dashboard: "1" }
  annotations: {}

# One replica leads, and the others stand by.
replicas: 1
# Enough for 1,000 Branches. docs/performance.md has the figures.
resources:
  requests:
    cpu: 200m
    memory: 192Mi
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
