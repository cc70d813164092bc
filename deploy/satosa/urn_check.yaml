module: urn_check.UrnCheck
name: UrnCheck
config:
  url: http://127.0.0.1:8080
  mode: report      # "filter" drops what the resolver's [policy] drops
  when_down: pass   # "refuse" fails the login, in filter mode
  timeout: 1.5      # seconds; keep it above policy.deadline
  # Internal names are looked up in internal_attributes.yaml. To override one:
  # attributes:
  #   groups: eduPersonEntitlement
