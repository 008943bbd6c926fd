# One for each pull request, on staging's Instance. The deployment tool sets the suffix to the request's number.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: staging
nameSuffix: "-1"
resources: [../base, branch.yaml]
