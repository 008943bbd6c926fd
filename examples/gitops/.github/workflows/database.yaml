name: Database

on:
  pull_request:
    types: [opened, synchronize, reopened, closed]

permissions:
  contents: read

concurrency: database-${{ github.event.number }}

defaults:
  run:
    shell: bash

jobs:
  preview:
    # A pull request from a fork gets no secrets.
    if: github.event.pull_request.head.repo.full_name == github.repository
    runs-on: ubuntu-latest
    env:
      NUMBER: ${{ github.event.number }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 22

      - name: Reach the cluster
        env:
          CONTENTS: ${{ secrets.STAGING_KUBECONFIG }}
        run: |
          (umask 077 && printenv CONTENTS > "$RUNNER_TEMP/kubeconfig")
          echo "KUBECONFIG=$RUNNER_TEMP/kubeconfig" >> "$GITHUB_ENV"

      - name: Install gelctl
        if: github.event.action != 'closed'
        env:
          SOURCE: ${{ vars.GEL_OPERATOR_GIT_URL }}
        run: |
          npm install --prefix "$RUNNER_TEMP/tools" "git+$SOURCE"
          echo "$RUNNER_TEMP/tools/node_modules/.bin" >> "$GITHUB_PATH"

      - name: Check the schema and the migrations
        if: github.event.action != 'closed'
        run: gelctl check --namespace staging --branch staging --mask deploy/production/snapshot.yaml

      - name: Check that Kustomize lists every migration
        if: github.event.action != 'closed'
        run: |
          cd dbschema
          for file in migrations/*.edgeql; do
            grep --quiet -- "- $file" kustomization.yaml || { echo "dbschema/kustomization.yaml lacks $file"; exit 1; }
          done

      # A pull request may rewrite its migrations, so each push rebuilds the branch. That also renews its ttl.
      - name: Build the preview
        if: github.event.action != 'closed'
        run: |
          mkdir -p deploy/pull-request
          cat > deploy/pull-request/kustomization.yaml <<EOF
          resources: [../preview]
          nameSuffix: "-$NUMBER"
          labels: [{ pairs: { pull-request: "$NUMBER" } }]
          EOF
          kubectl apply --server-side --kustomize deploy/pull-request
          gelctl branch reset --namespace staging "preview-$NUMBER" --yes --timeout 30m

      - name: Remove the preview
        if: github.event.action == 'closed'
        run: kubectl delete --namespace staging branches.gel-operator.dev,configmaps --selector "pull-request=$NUMBER"
