name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          # The oldest that the package supports.
          node-version: 20
      - uses: actions/setup-go@v6
        with:
          go-version-file: e2e/cluster/native/programs/go.mod
          cache: false
      - name: Keep the cluster's compiled programs
        uses: actions/cache@v4
        with:
          path: ~/.cache/gel-operator/programs-*
          key: programs-${{ hashFiles('e2e/cluster/native/programs/**') }}
      - run: npm ci
      - name: Fetch the Gel image that the chart defaults to
        run: |
          image=$(yq '.gel.repository + ":" + .gel.version' charts/gel-operator/values.yaml)
          docker pull "$image"
          docker save --output "$RUNNER_TEMP/gel.tar" "$image"
      - name: Choose the native cluster, since kind cannot run the tests that start servers on the node
        run: if command -v kind; then sudo rm "$(command -v kind)"; fi
      - name: npm test
        run: sudo --preserve-env env "PATH=$PATH" "HOME=$HOME" "GEL_IMAGE_ARCHIVE=$RUNNER_TEMP/gel.tar" npm test
