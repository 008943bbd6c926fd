apiVersion: argoproj.io/v1alpha1
kind: ApplicationSet
metadata:
  name: database
  namespace: argocd
spec:
  goTemplate: true
  generators:
    - list:
        elements: [{ stage: staging }, { stage: production }]
  template:
    metadata:
      name: "database-{{ .stage }}"
    spec:
      project: default
      sources:
        - { repoURL: https://git.example.com/shop.git, targetRevision: main, path: "deploy/{{ .stage }}" }
        - { repoURL: https://git.example.com/shop.git, targetRevision: main, path: "app/{{ .stage }}" }
      destination: { server: https://kubernetes.default.svc, namespace: "{{ .stage }}" }
      syncPolicy:
        automated: { prune: true, selfHeal: true }
        syncOptions: [CreateNamespace=true]
        # A Branch that needs a person fails the attempt. The next one sees the approval, or the commit that fixes it.
        retry: { limit: -1, refresh: true, backoff: { duration: 5s, maxDuration: 30s } }
---
# A preview for each open pull request. Closing the request deletes the Branch, which drops its branch.
apiVersion: argoproj.io/v1alpha1
kind: ApplicationSet
metadata:
  name: database-previews
  namespace: argocd
spec:
  goTemplate: true
  generators:
    - pullRequest:
        github: { owner: example, repo: shop }
  template:
    metadata:
      name: "database-preview-{{ .number }}"
    spec:
      project: default
      source:
        repoURL: https://git.example.com/shop.git
        targetRevision: "{{ .head_sha }}"
        path: deploy/preview
        kustomize:
          nameSuffix: "-{{ .number }}"
          # Each push rebuilds the branch, since a pull request may rewrite its migrations.
          patches:
            - target: { kind: Branch }
              patch: |-
                - op: add
                  path: /spec/reset
                  value: { token: "{{ .head_sha }}" }
      destination: { server: https://kubernetes.default.svc, namespace: staging }
      syncPolicy:
        automated: { prune: true }
