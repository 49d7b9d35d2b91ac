# A pod to copy the results from, during a job or at any time after it (see docs/deploy.md)
apiVersion: v1
kind: Pod
metadata:
  name: bsnet-reader
spec:
  restartPolicy: Never
  terminationGracePeriodSeconds: 1
  securityContext: {runAsUser: 1000, runAsGroup: 100}  # The user of Ray's image.
  affinity:
    podAffinity:  # The volume attaches to one machine at a time: the head's, while there is a head.
      preferredDuringSchedulingIgnoredDuringExecution:
        - weight: 100
          podAffinityTerm:
            topologyKey: kubernetes.io/hostname
            labelSelector:
              matchLabels: {ray.io/node-type: head}
  containers:
    - name: reader
      image: busybox:1.37
      command: [sleep, "86400"]
      volumeMounts:
        - {name: results, mountPath: /results, readOnly: true}
  volumes:
    - name: results
      persistentVolumeClaim: {claimName: bsnet-results}
