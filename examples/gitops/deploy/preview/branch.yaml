apiVersion: gel-operator.dev/v1
kind: Branch
metadata:
  name: preview
spec:
  instance: app
  from: { snapshot: nightly, namespace: production }
  ttl: 7d
  migrations:
    configMaps: [app-migrations]
