# A mail server to try the example with. Delete it once the Branch names a real one.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: mailbox
spec:
  selector:
    matchLabels: { app: mailbox }
  template:
    metadata:
      labels: { app: mailbox }
    spec:
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: mailbox
          image: registry.example.com/notes:1
          resources: { requests: { cpu: 100m } }
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          command: [node, /app/mailbox.js]
          readinessProbe: { tcpSocket: { port: 2525 } }
          env:
            - name: SMTP_PASSWORD
              valueFrom: { secretKeyRef: { name: smtp, key: password } }
---
apiVersion: v1
kind: Service
metadata:
  name: mailbox
spec:
  selector: { app: mailbox }
  ports: [{ port: 2525 }]
