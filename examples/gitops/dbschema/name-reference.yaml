# Tells Kustomize where a Branch names other objects, so that hash suffixes and name prefixes follow.
nameReference:
  - kind: ConfigMap
    fieldSpecs:
      - { group: gel-operator.dev, kind: Branch, path: spec/migrations/configMaps }
  - kind: Instance
    group: gel-operator.dev
    fieldSpecs:
      - { group: gel-operator.dev, kind: Branch, path: spec/instance }
