apiVersion: gel-operator.dev/v1
kind: Instance
metadata:
  name: app
spec:
  replicas: 2
  postgres:
    # CloudNativePG writes this Secret. Its address follows the primary.
    dsnSecretRef: { name: pg-superuser, key: uri }
    maxConnections: 60
