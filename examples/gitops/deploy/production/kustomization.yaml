apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: production
resources: [backups.yaml, database.yaml, snapshot.yaml]
