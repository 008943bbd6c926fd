apiVersion: gel-operator.dev/v1
kind: Instance
metadata:
  name: app
---
apiVersion: gel-operator.dev/v1
kind: Branch
metadata:
  name: weather
spec:
  instance: app
  migrations:
    configMaps: [weather-migrations]
