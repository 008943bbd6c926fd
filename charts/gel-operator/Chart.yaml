apiVersion: v2
name: gel-operator
description: Runs Gel databases, with their branches, migrations and backups
type: application
version: 0.2.0
appVersion: 0.2.0
# The first whose CRD rules have optional values, and whose Jobs have podReplacementPolicy by default.
# "-0" admits a provider's suffix, as in v1.33.2-eks-abc.
kubeVersion: ">=1.29.0-0"
keywords: [gel, edgedb, database, operator]
annotations:
  artifacthub.io/license: Apache-2.0
