# A session cluster for the Flink Kubernetes Operator. It starts TaskManagers when a scan asks
# for slots, and removes them afterwards. operator-scan.yaml runs a scan on it.
apiVersion: flink.apache.org/v1beta1
kind: FlinkDeployment
metadata:
  name: cmfd-flink
spec:
  image: flink:2.0.1-java17
  flinkVersion: v2_0
  serviceAccount: flink # made by the operator's Helm chart
  flinkConfiguration:
    taskmanager.numberOfTaskSlots: "4"
    # Beam's connections to its workers use memory outside the heap.
    taskmanager.memory.task.off-heap.size: 256m
    # Every slot keeps buffers for every other, and a scan shuffles only short records.
    taskmanager.memory.segment-size: 4kb
    # The join with earlier results goes to disk, not to the heap.
    state.backend.type: rocksdb
    # A scan keeps every core busy, and a reply that is 10 s late would restart the job.
    pekko.ask.timeout: 2 min
  jobManager:
    resource: { cpu: 1, memory: 2048m }
  taskManager:
    resource: { cpu: 1, memory: 4096m }
    podTemplate:
      spec:
        containers:
          - name: flink-main-container
          - name: workers
            image: REGISTRY/cmfd:0.2.0
            command: [python, -m, pipelines.worker_pool]
            envFrom:
              - secretRef: { name: cmfd-store, optional: true }
            # A core and 2 GB for each slot, and 1 GB for Beam.
            resources:
              requests: { cpu: "4", memory: 9Gi }
              limits: { memory: 9Gi }
            securityContext:
              runAsNonRoot: true
              allowPrivilegeEscalation: false
              capabilities: { drop: [ALL] }
---
# Beam opens ports without authentication in each TaskManager. Only Flink may come in.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: cmfd-flink-taskmanagers
spec:
  podSelector:
    matchLabels: { app: cmfd-flink, component: taskmanager }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { app: cmfd-flink }
