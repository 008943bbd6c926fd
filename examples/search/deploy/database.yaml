apiVersion: gel-operator.dev/v1
kind: Instance
metadata:
  name: app
---
apiVersion: gel-operator.dev/v1
kind: Branch
metadata:
  name: shop
spec:
  instance: app
  migrations:
    configMaps: [shop-migrations]
  config:
    ai:
      indexerNaptime: 2s
      custom:
        # The schema's models name this provider.
        - name: in-house
          apiUrl: http://models:8080/v1
          apiStyle: OpenAI
          secretRef: { name: models, key: api-key }
