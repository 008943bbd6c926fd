# One for each pull request, on staging's Instance. The workflow, or Argo CD, adds the request's number to the names.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: staging
resources: [../../dbschema, branch.yaml]
