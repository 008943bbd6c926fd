apiVersion: gel-operator.dev/v1
kind: Instance
metadata:
  name: app
---
apiVersion: gel-operator.dev/v1
kind: Branch
metadata:
  name: books
spec:
  instance: app
  migrations:
    configMaps: [books-migrations]
  config:
    cors_allow_origins: ["https://books.example.com"]
