# Scans what is new every night, in one pod. The Job fails when an image is flagged, so an
# alert on failed Jobs covers both findings (exit status 3) and faults.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: cmfd-audit
spec:
  schedule: "0 2 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid
  failedJobsHistoryLimit: 7
  jobTemplate:
    spec:
      backoffLimit: 3 # each try resumes
      podFailurePolicy:
        rules:
          # After a finding, another try would have nothing new to scan, pass, and hide it.
          - action: FailJob
            onExitCodes: { containerName: scan, operator: In, values: [2, 3] }
          - action: Ignore
            onPodConditions: [{ type: DisruptionTarget, status: "True" }]
      template:
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          containers:
            - name: scan
              image: REGISTRY/cmfd:0.1.0
              args:
                - scan
                - s3://ARCHIVE/uploads
                - --output=s3://RESULTS/uploads
                - --workers=4
                - --fail-on-forgery
              envFrom:
                - secretRef: { name: cmfd-store, optional: true }
              # A core and 2 GB for each worker, and 1 GB for Beam.
              resources:
                requests: { cpu: "4", memory: 9Gi }
                limits: { memory: 9Gi }
              securityContext:
                runAsNonRoot: true
                allowPrivilegeEscalation: false
                capabilities: { drop: [ALL] }
