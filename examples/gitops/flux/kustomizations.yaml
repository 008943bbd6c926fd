# An application gets a commit only after its database is healthy at the same commit.
# Without healthCheckExprs, Flux would wait for a stopped or suspended Instance until the timeout.
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: database-staging
  namespace: flux-system
spec:
  sourceRef: { kind: GitRepository, name: shop }
  path: deploy/staging
  interval: 10m
  retryInterval: 30s
  prune: true
  timeout: 30m
  wait: true
  healthCheckExprs:
    - apiVersion: gel-operator.dev/v1
      kind: Instance
      failed: status.conditions.exists(c, c.type == 'Stalled')
      current: "!status.conditions.exists(c, c.type == 'Reconciling')"
    - apiVersion: gel-operator.dev/v1
      kind: Branch
      failed: status.conditions.exists(c, c.type == 'Stalled' || c.reason == 'Suspended')
      current: "!status.conditions.exists(c, c.type == 'Reconciling')"
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: app-staging
  namespace: flux-system
spec:
  dependsOn: [{ name: database-staging }]
  sourceRef: { kind: GitRepository, name: shop }
  path: app/staging
  interval: 10m
  prune: true
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: database-production
  namespace: flux-system
spec:
  sourceRef: { kind: GitRepository, name: shop }
  path: deploy/production
  interval: 10m
  retryInterval: 30s
  prune: true
  timeout: 30m
  wait: true
  healthCheckExprs:
    - apiVersion: gel-operator.dev/v1
      kind: Instance
      failed: status.conditions.exists(c, c.type == 'Stalled')
      current: "!status.conditions.exists(c, c.type == 'Reconciling')"
    - apiVersion: gel-operator.dev/v1
      kind: Branch
      failed: status.conditions.exists(c, c.type == 'Stalled' || c.reason == 'Suspended')
      current: "!status.conditions.exists(c, c.type == 'Reconciling')"
    # No release waits for a refresh, or for staging.
    - { apiVersion: gel-operator.dev/v1, kind: Snapshot, current: "true" }
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: app-production
  namespace: flux-system
spec:
  dependsOn: [{ name: database-production }]
  sourceRef: { kind: GitRepository, name: shop }
  path: app/production
  interval: 10m
  prune: true
