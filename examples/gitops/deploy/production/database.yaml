apiVersion: gel-operator.dev/v1
kind: Instance
metadata:
  name: app
spec:
  # A verified backup each night, and one before each migration.
  backups:
    destination: { volumeClaimName: backups }
---
apiVersion: gel-operator.dev/v1
kind: Branch
metadata:
  name: production
spec:
  instance: app
  name: main
  protected: true
  migrations:
    promoteFrom: { branch: staging, namespace: staging }
    # A release is a commit that moves this pin, which `gelctl branch promote --write` does.
    toRevision: m1faudfpiyl5nadrc3fqmsnbpxjpjbwo2yfunc345rwshqbiutgnuq
