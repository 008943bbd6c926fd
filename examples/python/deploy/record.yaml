# Connects from the environment.
apiVersion: batch/v1
kind: Job
metadata:
  name: record
spec:
  template:
    spec:
      restartPolicy: Never
      securityContext: { runAsNonRoot: true, seccompProfile: { type: RuntimeDefault } }
      containers:
        - name: record
          image: registry.example.com/weather:1
          resources: { requests: { cpu: 100m } }
          securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: [ALL] } }
          command: [python3, /app/record.py, Oslo, "-3.5", "-1.5"]
          envFrom:
            - secretRef: { name: weather-connection }
