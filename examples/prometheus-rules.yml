# Alerting rules for the monitor's /metrics. They take the scrape job to be named gnss.
groups:
  - name: gnss-integrity
    rules:
      - alert: GnssMonitorDown
        expr: up{job="gnss"} == 0 or gnss_integrity_broker_up == 0
        for: 1m
        labels: {severity: critical}
      - alert: GnssAlarm  # by the counter, because an alarm can pass between two scrapes
        expr: increase(gnss_integrity_alerts_total{severity="alarm"}[5m]) > 0
        labels: {severity: critical}
      - alert: GnssNoData
        expr: gnss_integrity_data_age_seconds > 60
        labels: {severity: critical}
      - alert: GnssNotUsable
        expr: gnss_integrity_usable == 0
        for: 2m
        labels: {severity: warning}
      - alert: GnssLinkDown
        expr: gnss_integrity_link_up == 0
        for: 5m
        labels: {severity: warning}
