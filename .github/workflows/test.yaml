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
    name: On ${{ matrix.gel && 'Gel 7 and 6' || 'the simulator' }}
    runs-on: ubuntu-24.04
    timeout-minutes: 300
    strategy:
      fail-fast: false
      matrix:
        gel: [false, true]
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: ./.github/actions/test-bed
        with:
          gel: ${{ matrix.gel }}
          run: npm test
