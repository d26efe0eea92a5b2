# A Cloud Scheduler job that launches the Flex Template every night. Replace the words in capitals:
#
#   gcloud scheduler jobs create http cmfd-audit --location=REGION \
#     --flags-file=deploy/dataflow/nightly-audit.yaml
#
# Dataflow refuses a second running job of one name, so audits never overlap.
#
# The job posts its summary to the URL in the file that "notify" names: anyone who may see the job
# sees its parameters. A job that dies posts nothing, and the policies in alerts/ tell of that.
--schedule: "0 2 * * *"
--time-zone: Etc/UTC
--http-method: post
--uri: https://dataflow.googleapis.com/v1b3/projects/PROJECT/locations/REGION/flexTemplates:launch
--oauth-service-account-email: cmfd-scheduler@PROJECT.iam.gserviceaccount.com
--headers: { Content-Type: application/json }
--message-body: |
  {
    "launchParameter": {
      "jobName": "cmfd-audit",
      "containerSpecGcsPath": "gs://BUCKET/cmfd-template.json",
      "parameters": {
        "input": "gs://ARCHIVE/uploads",
        "output": "gs://RESULTS/uploads",
        "max_failures": "100",
        "notify": "@gs://SECRETS/cmfd-notify-url",
        "sdk_container_image": "REGISTRY/cmfd-dataflow:0.2.0"
      },
      "environment": {
        "tempLocation": "gs://BUCKET/temp",
        "serviceAccountEmail": "cmfd-worker@PROJECT.iam.gserviceaccount.com",
        "maxWorkers": 25
      }
    }
  }
