apiVersion: apps/v1
kind: Deployment
metadata:
  name: shop
spec:
  selector:
    matchLabels: { app: shop }
  template:
    metadata:
      labels: { app: shop }
    spec:
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: shop
          image: registry.example.com/shop:1
          resources: { requests: { cpu: 100m } }
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          readinessProbe: { tcpSocket: { port: 3000 } }
          envFrom:
            - secretRef: { name: shop-connection }
          # The RAG endpoint is reached with fetch, which does not read GEL_TLS_CA.
          env:
            - { name: NODE_EXTRA_CA_CERTS, value: /var/run/gel/ca.crt }
          volumeMounts:
            - { name: gel, mountPath: /var/run/gel }
      volumes:
        - name: gel
          secret: { secretName: shop-connection }
