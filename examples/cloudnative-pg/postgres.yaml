# A Cluster that you run yourself. With `postgres: {managed: {}}` the operator makes one like it, and archives its WAL.
apiVersion: postgresql.cnpg.io/v1
kind: Cluster
metadata:
  name: pg
  annotations:
    # A frozen primary holds on to Gel and to the standbys until it is killed, by default after half an hour.
    cnpg.io/podPatch: '[{"op": "add", "path": "/spec/containers/0/livenessProbe/terminationGracePeriodSeconds", "value": 5}]'
spec:
  instances: 3
  # Gel copies branches with its own pg_dump 17, which cannot read a newer server.
  imageName: ghcr.io/cloudnative-pg/postgresql:17
  storage:
    size: 20Gi
  # Only a superuser can create pgvector, which Gel's pgvector and ai extensions need.
  enableSuperuserAccess: true
  # Gel keeps its connections open. By default a primary waits three minutes for them before it stops.
  smartShutdownTimeout: 0
  primaryUpdateMethod: switchover
  bootstrap:
    initdb:
      # Gel makes serializable the default of the whole server, with which no new standby or recovery could start.
      postInitSQL:
        - ALTER ROLE ALL SET default_transaction_isolation = 'read committed'
  postgresql:
    # Gel runs ALTER SYSTEM when its role is a superuser.
    enableAlterSystem: true
    # A commit waits for a standby, so a failover loses no row.
    synchronous: { method: any, number: 1 }
    parameters:
      max_locks_per_transaction: "1024"
