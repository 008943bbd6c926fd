apiVersion: apps/v1
kind: Deployment
metadata:
  name: notes
spec:
  selector:
    matchLabels: { app: notes }
  template:
    metadata:
      labels: { app: notes }
    spec:
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: notes
          image: registry.example.com/notes:1
          resources: { requests: { cpu: 100m } }
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          readinessProbe: { tcpSocket: { port: 3000 } }
          envFrom:
            - secretRef: { name: notes-connection }
          # The auth extension is reached with fetch, which does not read GEL_TLS_CA.
          env:
            - { name: NODE_EXTRA_CA_CERTS, value: /var/run/gel/ca.crt }
          volumeMounts:
            - { name: gel, mountPath: /var/run/gel }
      volumes:
        - name: gel
          secret: { secretName: notes-connection }
