# A stand-in for a model provider. Delete it once the Branch names a real one.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: models
spec:
  selector:
    matchLabels: { app: models }
  template:
    metadata:
      labels: { app: models }
    spec:
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: models
          image: registry.example.com/shop:1
          resources: { requests: { cpu: 100m } }
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          command: [node, /app/models.js]
          readinessProbe: { tcpSocket: { port: 8080 } }
          env:
            - name: API_KEY
              valueFrom: { secretKeyRef: { name: models, key: api-key } }
---
apiVersion: v1
kind: Service
metadata:
  name: models
spec:
  selector: { app: models }
  ports: [{ port: 8080 }]
