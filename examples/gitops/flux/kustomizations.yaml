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
  healthChecks:
    - { apiVersion: gel-operator.dev/v1, kind: Instance, name: app, namespace: staging }
    - { apiVersion: gel-operator.dev/v1, kind: Branch, name: staging, namespace: staging }
  healthCheckExprs:
    - apiVersion: gel-operator.dev/v1
      inProgress: status.conditions.exists(c, c.type == 'Reconciling')
      failed: status.conditions.exists(c, c.type == 'Stalled' || (kind == 'Branch' && c.reason == 'Suspended'))
      current: "true"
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
  healthChecks:
    - { apiVersion: gel-operator.dev/v1, kind: Instance, name: app, namespace: production }
    - { apiVersion: gel-operator.dev/v1, kind: Branch, name: production, namespace: production }
  healthCheckExprs:
    - apiVersion: gel-operator.dev/v1
      inProgress: status.conditions.exists(c, c.type == 'Reconciling')
      failed: status.conditions.exists(c, c.type == 'Stalled' || (kind == 'Branch' && c.reason == 'Suspended'))
      current: "true"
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
