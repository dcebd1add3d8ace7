apiVersion: 1
providers:
  - name: lighttime
    type: file
    options:
      path: /etc/grafana/dashboards
