# One scan on the cluster of operator-cluster.yaml. Deleting the Job cancels the scan.
# It posts its summary; if it dies instead, ../kubernetes/alerts.yaml tells of that.
apiVersion: batch/v1
kind: Job
metadata:
  name: cmfd-scan
spec:
  backoffLimit: 2 # each try resumes
  podFailurePolicy:
    rules:
      - action: FailJob
        onExitCodes: { containerName: scan, operator: In, values: [2, 3, 4] }
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      containers:
        - name: scan
          image: REGISTRY/cmfd:0.2.0
          args:
            - scan
            - s3://ARCHIVE/photos
            - --output=s3://RESULTS/photos
            - --max-failures=100
            - --runner=flink
            - --workers=16
            - --flink_master=cmfd-flink-rest:8081
            - --flink_job_server_jar=/opt/cmfd/job-server.jar
          env:
            - name: CMFD_NOTIFY_URL # in place of --notify
              valueFrom:
                secretKeyRef: { name: cmfd-notify, key: url }
          envFrom:
            - secretRef: { name: cmfd-store, optional: true }
          resources:
            requests: { cpu: 500m, memory: 1536Mi }
            limits: { memory: 1536Mi }
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
