# Everything that a release must pass.
name: Gate

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:
  workflow_call:

permissions:
  contents: read

jobs:
  test:
    uses: ./.github/workflows/test.yaml

  integrations:
    runs-on: ubuntu-24.04
    timeout-minutes: 300
    strategy:
      fail-fast: false
      matrix:
        # Each starts a cluster of its own. The first needs one that has never had CloudNativePG.
        filter:
          - installed-later
          - cloudnative-pg --exclude '**/installed-later.*'
          - --exclude '**/cloudnative-pg/**'
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
          # The upgrade tests build the last release.
          fetch-depth: 0
      - uses: ./.github/actions/test-bed
        with:
          gel: true
          run: npm run test:integrations -- ${{ matrix.filter }}
