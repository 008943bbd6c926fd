# Storage that survives the loss of a node: three Postgres servers, with two Gel servers in front.
apiVersion: postgresql.cnpg.io/v1
kind: Cluster
metadata:
  name: pg
spec:
  instances: 3
  # Gel copies branches with its own pg_dump 17, which cannot read a newer server.
  imageName: ghcr.io/cloudnative-pg/postgresql:17
  storage:
    size: 20Gi
  postgresql:
    parameters:
      max_locks_per_transaction: "1024"
  bootstrap:
    initdb:
      database: gel
      owner: gel
      # A plain role and not the superuser, as which Gel would try ALTER SYSTEM, which CloudNativePG forbids.
      postInitSQL:
        - ALTER ROLE gel CREATEDB CREATEROLE
