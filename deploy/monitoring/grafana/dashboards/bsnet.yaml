apiVersion: 1
providers:
  - name: bsnet
    type: file
    options:
      path: ${BSNET_MONITORING}/grafana/dashboards
