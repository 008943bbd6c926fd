apiVersion: gel-operator.dev/v1
kind: Snapshot
metadata:
  name: nightly
  annotations:
    # In the application's wave, so that no release waits for a refresh, or for staging.
    argocd.argoproj.io/sync-wave: "1"
spec:
  branch: production
  to: { instance: app, namespace: staging }
  schedule: "0 4 * * *"
  mask:
    # A property that is not listed here stops the refresh, and fails the pull request that adds it.
    rules:
      default::Movie.title: text
    keep:
      - default::Movie.year
