# Guards an application with one of the resolver's [authorize] rules.
# Give the resolver header_format = "json", which is how Envoy passes on a claim.
static_resources:
  listeners:
    - address: {socket_address: {address: 127.0.0.1, port_value: 8081}}
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: gate
                max_request_headers_kb: 192  # For users in many groups.
                route_config:
                  virtual_hosts:
                    - name: application
                      domains: ["*"]
                      routes: [{match: {prefix: /}, route: {cluster: application}}]
                access_log:
                  - name: envoy.access_loggers.stdout
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.access_loggers.stream.v3.StdoutAccessLog
                      log_format:
                        json_format:
                          time: "%START_TIME%"
                          status: "%RESPONSE_CODE%"
                          urn: "%DYNAMIC_METADATA(envoy.filters.http.ext_authz)%"
                http_filters:
                  # This takes the client's own roles away, whatever the resolver then says. An
                  # application may also take URN_Resolver_Roles, and the like, for our header.
                  - name: envoy.filters.http.lua
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.lua.v3.Lua
                      default_source_code:
                        inline_string: |
                          function envoy_on_request(request)
                            local forged = {}
                            for name in pairs(request:headers()) do
                              if name:match("^urn%Wresolver%Wroles$") then
                                table.insert(forged, name)
                              end
                            end
                            for _, name in ipairs(forged) do
                              request:headers():remove(name)
                            end
                          end
                  # This must come before ext_authz. It takes the client's own X-Entitlements away.
                  - name: envoy.filters.http.jwt_authn
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.jwt_authn.v3.JwtAuthentication
                      providers:
                        login:
                          issuer: https://login.uni.example/realms/uni
                          audiences: [application]
                          local_jwks: {filename: /etc/envoy/jwks.json}  # or remote_jwks
                          claim_to_headers:
                            - {claim_name: eduperson_entitlement, header_name: x-entitlements}
                      rules: [{match: {prefix: /}, requires: {provider_name: login}}]
                      # Every route that ext_authz guards must require this provider.
                  - name: envoy.filters.http.ext_authz
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.ext_authz.v3.ExtAuthz
                      # Report mode, which lets everyone in. Delete the next line to refuse.
                      shadow_mode: true          # Envoy before 1.38 runs only without it.
                      failure_mode_allow: false  # True lets everyone in while the resolver is down.
                      allowed_headers: {patterns: [{exact: x-entitlements}]}
                      http_service:
                        server_uri: {uri: urn-resolver, cluster: urn_resolver, timeout: 1.5s}
                        path_prefix: /authorize/library  # "library" is the rule.
                        authorization_response:
                          allowed_upstream_headers: {patterns: [{exact: urn-resolver-roles}]}
                          allowed_client_headers: {patterns: [{exact: urn-resolver-id}]}
                          dynamic_metadata_from_headers:  # For the log, which gets no roles.
                            patterns: [{exact: urn-resolver-id}, {exact: urn-resolver-reason}]
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router
  clusters:
    - name: urn_resolver
      connect_timeout: 0.5s
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          common_http_protocol_options: {idle_timeout: 5s}  # Below server.client_timeout.
          explicit_http_config: {http_protocol_options: {}}
      load_assignment:
        cluster_name: urn_resolver
        endpoints:
          - lb_endpoints: [{endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 8080}}}}]
    - name: application
      load_assignment:
        cluster_name: application
        endpoints:
          - lb_endpoints: [{endpoint: {address: {socket_address: {address: 127.0.0.1, port_value: 3000}}}}]
