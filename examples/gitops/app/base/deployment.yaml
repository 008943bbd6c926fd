apiVersion: apps/v1
kind: Deployment
metadata:
  name: shop
  annotations:
    # Argo CD applies it once the database's objects, in wave 0, are healthy.
    argocd.argoproj.io/sync-wave: "1"
spec:
  selector:
    matchLabels: { app: shop }
  template:
    metadata:
      labels: { app: shop }
    spec:
      containers:
        - name: shop
          image: registry.example.com/shop
