apiVersion: gel-operator.dev/v1
kind: Instance
metadata:
  name: app
