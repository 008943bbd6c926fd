# Connects from credentials.json, which keeps the password out of the environment.
apiVersion: batch/v1
kind: Job
metadata:
  name: report
spec:
  template:
    spec:
      restartPolicy: Never
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: report
          image: registry.example.com/weather:1
          resources: { requests: { cpu: 100m } }
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          command: [python3, /app/report.py]
          env:
            - { name: GEL_CREDENTIALS_FILE, value: /var/run/gel/credentials.json }
          volumeMounts:
            - { name: gel, mountPath: /var/run/gel }
      volumes:
        - name: gel
          secret: { secretName: weather-connection }
