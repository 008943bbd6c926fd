apiVersion: gel-operator.dev/v1
kind: Branch
metadata:
  name: preview
spec:
  instance: app
  ttl: 7d
  migrations:
    configMaps: [app-migrations]
