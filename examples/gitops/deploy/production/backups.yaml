# This works on any cluster, but is lost with it. Before you go live, make the Instance's destination a bucket.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: backups
  annotations:
    # No commit deletes the backups.
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
    kustomize.toolkit.fluxcd.io/prune: disabled
spec:
  accessModes: [ReadWriteOnce]
  resources: { requests: { storage: 10Gi } }
