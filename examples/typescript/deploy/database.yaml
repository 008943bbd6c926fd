apiVersion: gel-operator.dev/v1
kind: Instance
metadata:
  name: app
---
apiVersion: gel-operator.dev/v1
kind: Branch
metadata:
  name: tasks
spec:
  instance: app
  migrations:
    configMaps: [tasks-migrations]
