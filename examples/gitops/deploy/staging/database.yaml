apiVersion: gel-operator.dev/v1
kind: Instance
metadata:
  name: app
spec:
  allowSnapshotsFrom: [production]
---
apiVersion: gel-operator.dev/v1
kind: Branch
metadata:
  name: staging
spec:
  instance: app
  name: main
  migrations:
    configMaps: [app-migrations]
  allowPromotionTo: [production]
