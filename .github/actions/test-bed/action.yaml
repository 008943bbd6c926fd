name: Run on the test bed
description: Runs a command as root, with what the native cluster and the tests need.

inputs:
  run:
    description: The command.
    required: true
  gel:
    description: Whether to use real Gel 7 and 6 in place of the simulator. No test may then be skipped.
    default: "false"

runs:
  using: composite
  steps:
    - uses: actions/setup-node@v5
      with:
        # The oldest that the package supports.
        node-version: 20
    - uses: actions/setup-go@v6
      with:
        go-version-file: e2e/cluster/native/programs/go.mod
        cache: false
    - uses: mamba-org/setup-micromamba@v2
    - name: Keep the cluster's programs
      uses: actions/cache@v4
      with:
        path: ~/.cache/gel-operator/programs-*
        key: programs-${{ hashFiles('e2e/cluster/native/programs/**') }}
    - run: npm ci
      shell: bash
    - name: Choose the native cluster, since kind cannot run the tests that start servers on the node
      run: if command -v kind; then sudo rm "$(command -v kind)"; fi
      shell: bash

    - name: Fetch Gel 7 and 6, the gel CLI, and Postgres 17 and 18
      if: inputs.gel == 'true'
      shell: bash
      run: |
        repository=$(yq .gel.repository charts/gel-operator/values.yaml)
        image=$repository:$(yq .gel.version charts/gel-operator/values.yaml)
        docker pull "$image"
        docker save --output "$RUNNER_TEMP/gel.tar" "$image"
        docker pull "$repository:6.11"
        docker save --output "$RUNNER_TEMP/gel6.tar" "$repository:6.11"
        docker run --rm --entrypoint sh "$image" -c 'cat "$(command -v gel)"' > "$RUNNER_TEMP/gel"
        chmod +x "$RUNNER_TEMP/gel"
        for major in 17 18; do
          micromamba create --yes --override-channels --channel conda-forge --prefix "/opt/postgres-$major" "postgresql=$major"
        done
        echo /opt/postgres-17/bin >> "$GITHUB_PATH"
        {
          echo "GEL_IMAGE_ARCHIVE=$RUNNER_TEMP/gel.tar:$RUNNER_TEMP/gel6.tar"
          echo "GEL_CLI=$RUNNER_TEMP/gel"
          echo GEL_RUN_VERSION_CHECK=never
          echo GEL_TEST_POSTGRES_18=/opt/postgres-18/bin
          echo GEL_TEST_SKIPS=none
        } >> "$GITHUB_ENV"

    - run: sudo --preserve-env env "PATH=$PATH" "HOME=$HOME" bash -ec "$COMMAND"
      shell: bash
      env:
        COMMAND: ${{ inputs.run }}
