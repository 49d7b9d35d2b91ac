# One sweep on Kubernetes, with KubeRay 1.6 or later. It writes to the volume of
# deploy/kuberay-volume.yaml, which outlasts it (see docs/deploy.md).
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: bsnet
spec:
  entrypoint: bsnet sweep /home/ray/checkout/scenarios/studies/cdf.toml --out /results/cdf
  activeDeadlineSeconds: 86400
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600  # Time to look at the dashboard.
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions: {mode: token}
    enableInTreeAutoscaling: true
    autoscalerOptions: {version: v2, idleTimeoutSeconds: 120}
    headGroupSpec:
      serviceType: ClusterIP  # The dashboard is not exposed outside Kubernetes.
      rayStartParams: {num-cpus: "0", disable-usage-stats: "true"}
      template:
        spec:
          restartPolicy: Never
          securityContext: {fsGroup: 100}  # The image's user may write to the volume.
          containers:
            - name: head
              image: &image REGISTRY/bsnet  # Replace with the image built from deploy/Dockerfile.
              env:
                # Ray sends one report even with its statistics off, so that goes to a closed port.
                - {name: RAY_USAGE_STATS_REPORT_URL, value: "http://127.0.0.1:9/"}
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {cpu: "2", memory: 8Gi}
              volumeMounts:
                - {name: results, mountPath: /results}
          volumes:
            - name: results
              persistentVolumeClaim: {claimName: bsnet-results}
    workerGroupSpecs:
      - groupName: workers
        replicas: 0
        minReplicas: 0
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            restartPolicy: Never
            containers:
              - name: worker
                image: *image
                resources:
                  requests: {cpu: "4", memory: 8Gi}
                  limits: {cpu: "4", memory: 8Gi}
