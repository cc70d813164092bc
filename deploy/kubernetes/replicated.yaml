# Three replicas that share a Redis. Whoever can write to Redis can forge answers, so the network
# policy lets in only the resolver.
apiVersion: v1
kind: ConfigMap
metadata:
  name: urn-resolver
data:
  config.toml: |
    [server]
    listen = "0.0.0.0:8080"
    admin_listen = "0.0.0.0:9090"

    [cache]
    store = "redis://urn-resolver-redis:6379/0"
    store_mib = 256
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: urn-resolver
spec:
  replicas: 3
  selector:
    matchLabels: {app: urn-resolver}
  template:
    metadata:
      labels: {app: urn-resolver}
    spec:
      automountServiceAccountToken: false
      containers:
        - name: urn-resolver
          image: registry.example.org/urn-resolver:0.2.0
          args: [serve, --config, /etc/urn-resolver/config.toml]
          ports:
            - {name: http, containerPort: 8080}
            - {name: admin, containerPort: 9090}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            initialDelaySeconds: 10
            timeoutSeconds: 3
          lifecycle:
            preStop:  # Gives the Service time to stop sending requests.
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {cpu: "1", memory: 512Mi}
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          volumeMounts:
            - {name: config, mountPath: /etc/urn-resolver, readOnly: true}
      volumes:
        - name: config
          configMap: {name: urn-resolver}
---
apiVersion: v1
kind: Service
metadata:
  name: urn-resolver
spec:
  selector: {app: urn-resolver}
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: urn-resolver
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: urn-resolver}
---
# It keeps nothing on disk: if it restarts, the replicas fill it again from memory.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: urn-resolver-redis
spec:
  selector:
    matchLabels: {app: urn-resolver-redis}
  template:
    metadata:
      labels: {app: urn-resolver-redis}
    spec:
      automountServiceAccountToken: false
      containers:
        - name: redis
          image: redis:7-alpine
          args: [--save, "", --maxmemory, 384mb]
          ports:
            - {name: redis, containerPort: 6379}
          readinessProbe:
            tcpSocket: {port: redis}
          resources:
            requests: {cpu: 50m, memory: 64Mi}
            limits: {cpu: 500m, memory: 512Mi}
          securityContext:
            runAsNonRoot: true
            runAsUser: 999
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
---
apiVersion: v1
kind: Service
metadata:
  name: urn-resolver-redis
spec:
  selector: {app: urn-resolver-redis}
  ports:
    - {name: redis, port: 6379}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: urn-resolver-redis
spec:
  podSelector:
    matchLabels: {app: urn-resolver-redis}
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: urn-resolver}
