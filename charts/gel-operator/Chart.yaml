apiVersion: v2
name: gel-operator
description: Runs Gel databases, with their branches, migrations and backups
type: application
version: 0.1.0
appVersion: 0.1.0
keywords: [gel, edgedb, database, operator]
annotations:
  artifacthub.io/license: Apache-2.0
