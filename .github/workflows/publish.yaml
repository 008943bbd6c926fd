name: Publish

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  version:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - name: The tag names the version in package.json
        run: |
          wanted="v$(jq -r .version package.json)"
          if [ "$GITHUB_REF_NAME" != "$wanted" ]; then
            echo "::error::The tag is $GITHUB_REF_NAME, but package.json asks for $wanted."
            exit 1
          fi

  gate:
    needs: version
    uses: ./.github/workflows/gate.yaml

  publish:
    needs: gate
    runs-on: ubuntu-24.04
    permissions:
      contents: write
      packages: write
      id-token: write
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-node@v5
        with:
          node-version: 24
          package-manager-cache: false
      - uses: azure/setup-helm@v4
      - uses: docker/setup-buildx-action@v3
      - uses: sigstore/cosign-installer@v3
      - uses: docker/login-action@v3
        with:
          registry: ghcr.io
          username: ${{ github.actor }}
          password: ${{ github.token }}

      - name: Build gelctl and the operator
        run: npm ci
      - name: Point the chart, install.yaml and the package at this repository
        run: |
          sed -i -e "s|ghcr.io/gel-operator/gel-operator|ghcr.io/${GITHUB_REPOSITORY,,}|" \
            -e "s|github.com/gel-operator/gel-operator/blob/main|github.com/$GITHUB_REPOSITORY/blob/$GITHUB_REF_NAME|" \
            charts/gel-operator/values.yaml install.yaml
          npm pkg set "repository.url=git+$GITHUB_SERVER_URL/$GITHUB_REPOSITORY.git"
      # A scan of the image cannot see the libraries inside the bundles.
      - name: List the npm packages
        run: npm sbom --package-lock-only --sbom-format spdx > "$RUNNER_TEMP/npm.spdx.json"

      # The bundles are the same for both platforms, so nothing runs under emulation.
      - name: Publish the image with its SBOM
        run: |
          docker buildx build --push --platform linux/amd64,linux/arm64 --file Dockerfile --build-arg BUNDLES=prebuilt \
            --sbom=true --metadata-file "$RUNNER_TEMP/image.json" \
            --label "org.opencontainers.image.source=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" \
            --tag "ghcr.io/${GITHUB_REPOSITORY,,}:${GITHUB_REF_NAME#v}" dist
      # The index's digest covers both platforms and their SBOMs, and cannot move as a tag can.
      - name: Sign the image
        run: |
          digest=$(jq -er '."containerimage.digest"' "$RUNNER_TEMP/image.json")
          cosign sign --yes --recursive "ghcr.io/${GITHUB_REPOSITORY,,}@$digest"
      - name: Publish the chart
        run: |
          helm package charts/gel-operator --destination "$RUNNER_TEMP/chart"
          helm push "$RUNNER_TEMP"/chart/*.tgz "oci://ghcr.io/${GITHUB_REPOSITORY_OWNER,,}/charts"
      - name: Publish the package
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
        run: |
          registry=$(npm config get registry)
          echo "${registry#https:}:_authToken=\${NPM_TOKEN}" >> ~/.npmrc
          if [[ $GITHUB_REF_NAME == *-* ]]; then channel=next; else channel=latest; fi
          npm publish --provenance --access public --tag "$channel"
      - name: Publish install.yaml and the list of npm packages
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          if [[ $GITHUB_REF_NAME == *-* ]]; then early=true; else early=false; fi
          gh release create "$GITHUB_REF_NAME" install.yaml "$RUNNER_TEMP/npm.spdx.json" \
            --verify-tag --generate-notes --prerelease="$early"
