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
          summary: "Over 1% of names cannot be checked, because a source is down and no copy is cached."
      - alert: UrnResolverChangeHeld
        expr: urn_resolver_source_held == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.prefix }} has lost many items. Mend it before cache.hold lets that through."
      - alert: UrnResolverHoldWentThrough
        expr: increase(urn_resolver_holds_ended_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A held removal has gone through ({{ $labels.cause }}). The log's change_accepted says which."
      - alert: UrnResolverSourceDown
        expr: urn_resolver_source_up == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.prefix }} cannot be fetched; /status says why."
      - alert: UrnResolverItemsSkipped
        expr: urn_resolver_source_skipped_items > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The list for {{ $labels.prefix }} has items that cannot be used; /status says where."
      - alert: UrnResolverDelegationExpiring
        expr: urn_resolver_source_expiring_delegations > 0 or urn_resolver_source_overdue_delegations > 0
        labels: {severity: warning}
        annotations:
          summary: "A delegation under {{ $labels.prefix }} expires within 30 days or is overdue for confirmation; /status says which."
      - alert: UrnResolverSignatureExpiring
        expr: urn_resolver_source_signature_expiring == 1
        labels: {severity: critical}
        annotations:
          summary: "The signature for {{ $labels.prefix }} is about to expire, and its names with it."
      # The share of "no" in the last 10 minutes, against the 6 hours before the last half hour.
      - alert: UrnResolverRefusalsSurging
        expr: |
          sum by (job) (rate(urn_resolver_answers_total{status=~"invalid|unregistered|retired"}[10m]))
            / (sum by (job) (rate(urn_resolver_answers_total[10m])) > 0.05)
          > 0.05 + 2 *
          sum by (job) (rate(urn_resolver_answers_total{status=~"invalid|unregistered|retired"}[6h] offset 30m))
            / clamp_min(sum by (job) (rate(urn_resolver_answers_total[6h] offset 30m)), 1e-9)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Far more names get a no than usual. Look at last_change in /status."
