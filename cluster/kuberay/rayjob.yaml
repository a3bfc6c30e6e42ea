# One run, on a cluster that exists only for it. Set the image and the two addresses, then `kubectl apply -f` this.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: ictal-run
spec:
  entrypoint: ictal run s3://my-eeg/recordings s3://my-eeg/ictal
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
        maxReplicas: 16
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
      # For runs with train.gpu_share above 0: networks on the raw signal. Delete it if there are no GPU nodes.
      - groupName: gpu
        minReplicas: 0
        maxReplicas: 5
        rayStartParams: {}
        template:
          spec:
            tolerations:
              - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
            containers:
              - name: worker
                image: *image
                envFrom: *storage
                resources:
                  requests: {cpu: "4", memory: 24Gi, nvidia.com/gpu: "1"}
                  limits: {cpu: "4", memory: 24Gi, nvidia.com/gpu: "1"}
