# The nightly refresh. RayCronJob is in alpha, and needs KubeRay 1.6 or later. It is accepted but NEVER FIRES unless the
# operator's feature gate is on:
#   helm upgrade --install kuberay-operator kuberay/kuberay-operator \
#     --set 'featureGates[0].name=RayCronJob' --set 'featureGates[0].enabled=true'
# With nothing to do, no worker starts. If the previous night's job is still running, the new one stops and says so.
apiVersion: ray.io/v1
kind: RayCronJob
metadata:
  name: ictal-refresh
spec:
  schedule: "17 2 * * *"
  jobTemplate:
    entrypoint: ictal run s3://my-eeg/recordings s3://my-eeg/ictal --config rhythm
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
          maxReplicas: 8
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
