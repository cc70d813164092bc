groups:
  - name: urn-resolver
    rules:
      - alert: UrnResolverSourceStale
        expr: urn_resolver_source_stale == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.prefix }} is answered from an expired copy; /status says why."
      - alert: UrnResolverStoreFailing
        expr: urn_resolver_store_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The store is not working, so a restart would lose the copies; /status says why."
      - alert: UrnResolverUnavailableRising
        expr: |
          sum by (job) (rate(urn_resolver_answers_total{status="unavailable"}[5m]))
            / sum by (job) (rate(urn_resolver_answers_total[5m])) > 0.01
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "Over 1% of names cannot be checked, because a source is down and no copy is held."
