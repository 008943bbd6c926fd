apiVersion: apps/v1
kind: Deployment
metadata:
  name: toolbox
spec:
  selector:
    matchLabels: { app: toolbox }
  template:
    metadata:
      labels: { app: toolbox }
    spec:
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: toolbox
          image: registry.example.com/toolbox:1
          resources: { requests: { cpu: 100m } }
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          command: [sleep, infinity]
          workingDir: /app
          volumeMounts:
            - { name: gel, mountPath: /var/run/gel }
      terminationGracePeriodSeconds: 1
      volumes:
        - name: gel
          secret: { secretName: books-connection }
