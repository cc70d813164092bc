# The resolver in an identity provider's pod. Only that pod can reach its API; the second
# listener serves probes, Prometheus and `urn-resolver refresh`. Needs Kubernetes 1.29 or later.
apiVersion: v1
kind: ConfigMap
metadata:
  name: urn-resolver-sidecar
data:
  config.toml: |
    [server]
    # SATOSA and Keycloak take 8080, and Keycloak also 9000. Give the adapter this address.
    listen = "127.0.0.1:8089"
    admin_listen = "0.0.0.0:9090"
    pages = false
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: identity-provider
spec:
  selector:
    matchLabels: {app: identity-provider}
  template:
    metadata:
      labels: {app: identity-provider}
    spec:
      securityContext:
        fsGroup: 10001
      # As a restarting init container, it starts before the identity provider and stops after it.
      # It has no readiness probe, which would take the identity provider out of service with it.
      initContainers:
        - name: urn-resolver
          image: registry.example.org/urn-resolver:0.2.0
          restartPolicy: Always
          args: [serve, --config, /etc/urn-resolver/config.toml]
          ports:
            - {name: admin, containerPort: 9090}
          startupProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 1
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            timeoutSeconds: 3
          resources:
            requests: {cpu: 50m, memory: 128Mi}
            limits: {cpu: "1", memory: 512Mi}
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          volumeMounts:
            - {name: config, mountPath: /etc/urn-resolver, readOnly: true}
            - {name: store, mountPath: /var/cache/urn-resolver}
      containers:
        - name: identity-provider
          image: registry.example.org/your-identity-provider:1.0
      volumes:
        - name: config
          configMap: {name: urn-resolver-sidecar}
        - name: store
          emptyDir: {sizeLimit: 1Gi}
