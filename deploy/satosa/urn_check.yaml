module: urn_check.UrnCheck
name: UrnCheck
config:
  url: http://127.0.0.1:8080
  mode: report      # "filter" drops what the resolver's [policy] drops
  when_down: pass   # "refuse" fails the login, in filter mode
  timeout: 1.5      # seconds; keep it above policy.deadline
  # Only entitlements and SCHAC's names are sent, as internal_attributes.yaml maps them. To add an
  # internal attribute, give the name under which the resolver checks it:
  # attributes:
  #   groups: eduPersonEntitlement
