# The migrations, in a ConfigMap whose name changes with its contents.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
configurations: [name-reference.yaml]
configMapGenerator:
  - name: app-migrations
    # Kustomize has no wildcards, so each new migration needs a line here.
    files:
      - migrations/00001-m1faudf.edgeql
      - migrations/00002-m17yics.edgeql
