# The volume that holds the results of deploy/kuberay.yaml. Deleting it deletes them.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: bsnet-results
spec:
  accessModes: [ReadWriteOnce]  # Only the head writes results.
  resources:
    requests: {storage: 5Gi}
