apiVersion: gel-operator.dev/v1
kind: Snapshot
metadata:
  name: nightly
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
