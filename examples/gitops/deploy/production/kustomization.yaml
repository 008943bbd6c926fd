apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: production
resources: [database.yaml, snapshot.yaml]
