# Scans what is new every night, in one pod, and posts its summary to the URL in the secret
# cmfd-notify. A scan that dies posts nothing: alerts.yaml tells of that.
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
      activeDeadlineSeconds: 82800 # a Job that hangs must fail, and not block the next night's
      podFailurePolicy:
        rules:
          # After a finding, another try would have nothing new to scan, pass, and hide it.
          - action: FailJob
            onExitCodes: { containerName: scan, operator: In, values: [2, 3, 4] }
          - action: Ignore
            onPodConditions: [{ type: DisruptionTarget, status: "True" }]
      template:
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          containers:
            - name: scan
              image: REGISTRY/cmfd:0.2.0
              args:
                - scan
                - s3://ARCHIVE/uploads
                - --output=s3://RESULTS/uploads
                - --workers=4
                - --fail-on-forgery
                - --max-failures=100
                - --notify=@/etc/cmfd/notify/url
              volumeMounts:
                - { name: notify, mountPath: /etc/cmfd/notify, readOnly: true }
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
          volumes:
            - name: notify
              secret: { secretName: cmfd-notify }
