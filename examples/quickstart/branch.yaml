apiVersion: gel-operator.dev/v1
kind: Branch
metadata:
  name: production
spec:
  instance: app
  name: main
  migrations:
    configMaps: [app-migrations]
