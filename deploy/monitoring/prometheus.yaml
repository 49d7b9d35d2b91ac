# Has Prometheus collect the metrics of every node of the Ray whose dashboard is at 127.0.0.1:8265.
# It reads Ray's token from the file auth_token beside this one (see docs/ray.md).
global:
  scrape_interval: 2s
scrape_configs:
  - job_name: ray
    authorization: {type: Bearer, credentials_file: auth_token}
    http_sd_configs:
      - url: http://127.0.0.1:8265/api/prometheus/sd
        authorization: {type: Bearer, credentials_file: auth_token}
        refresh_interval: 5s
