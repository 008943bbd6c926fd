# Flux reads the operator's conditions as they are, so `wait` needs no health rules.
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: database-staging
  namespace: flux-system
spec:
  sourceRef: { kind: GitRepository, name: shop }
  path: deploy/staging
  interval: 10m
  prune: true
  wait: true
  timeout: 30m
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: database-production
  namespace: flux-system
spec:
  dependsOn: [{ name: database-staging }]
  sourceRef: { kind: GitRepository, name: shop }
  path: deploy/production
  interval: 10m
  prune: true
  wait: true
  timeout: 30m
