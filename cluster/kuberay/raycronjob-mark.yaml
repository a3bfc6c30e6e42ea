# Marks the new recordings every hour. It needs the operator's feature gate RayCronJob, as raycronjob.yaml says.
# With nothing to do, no worker starts. If the previous job is still running, the new one stops and says so.
apiVersion: ray.io/v1
kind: RayCronJob
metadata:
  name: ictal-mark
spec:
  schedule: "7 * * * *"
  jobTemplate:
    entrypoint: ictal detect default s3://my-eeg/recordings s3://my-eeg/marks --keep-history
    shutdownAfterJobFinishes: true
    ttlSecondsAfterFinished: 600
    rayClusterSpec:
      rayVersion: "2.61.0"
      authOptions:
        mode: token  # KubeRay makes the token and keeps it in a Secret
      enableInTreeAutoscaling: true
      headGroupSpec:
        serviceType: ClusterIP
        rayStartParams:
          num-cpus: "0"
        template:
          spec:
            containers:
              - name: head
                image: &image registry.example.com/ictal:0.1.0
                envFrom: &storage
                  - secretRef: {name: ictal-s3, optional: true}  # the AWS_* variables, unless the pods have a role
                resources:
                  requests: {cpu: "2", memory: 16Gi}
                  limits: {cpu: "2", memory: 16Gi}
      workerGroupSpecs:
        - groupName: cpu
          minReplicas: 0
          maxReplicas: 2
          rayStartParams: {}
          template:
            spec:
              containers:
                - name: worker
                  image: *image
                  envFrom: *storage
                  resources:
                    requests: {cpu: "8", memory: 32Gi}
                    limits: {cpu: "8", memory: 32Gi}
