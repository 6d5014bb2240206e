# docs/deployment.md has an example. Passwords and tokens belong in `secrets`, never in these values.

image:
  repository: varstream
  tag: ""  # the chart's appVersion
  digest: ""  # sha256:..., in place of the tag
  pullPolicy: IfNotPresent

# Variables of every worker, such as VARSTREAM_KAFKA and VARSTREAM_REDIS. They override `config`.
env: {}

# The text of varstream.toml: --set-file config=varstream.toml. If it is empty, workers have no file.
config: ""

# Secrets that you have created, by name. Their keys become variables, which override `env`, or with
# `mountPath` files. A Secret goes to every role unless it lists `roles`.
secrets: {}
#  varstream-redis: {}
#  varstream-hooks: {roles: [notifier]}
#  kafka-tls: {mountPath: /run/secrets/kafka}

# The Secret with the bearer token of the API and the metrics. The PodMonitor sends it too.
httpToken:
  secret: ""
  key: token

# One Deployment for each entry, which runs `serve --role NAME`. An entry overrides `worker`.
roles:
  forecaster:
    resources:
      requests: {cpu: "1", memory: 1Gi}
      limits: {memory: 2Gi}
  covariance:
    resources:
      limits: {memory: 2Gi}
  backtester:
    resources:
      requests: {cpu: 500m}
  notifier:
    resources:
      requests: {cpu: 100m, memory: 256Mi}
  # feeds: {}  # needed if `config` has [feeds.NAME]

# What every role has, unless it says otherwise.
worker:
  enabled: true
  replicas: 1
  # True leaves the number of replicas to an autoscaler of yours, so that an upgrade keeps it.
  autoscaled: false
  strategy: {type: RollingUpdate}
  resources:
    requests: {cpu: 250m, memory: 512Mi}
    limits: {memory: 1Gi}
  # /healthz passes while Kafka or Redis is away, so an outage restarts no pods.
  startupProbe:
    httpGet: {path: /healthz, port: http}
    periodSeconds: 2
    timeoutSeconds: 2
    failureThreshold: 60
  livenessProbe:
    httpGet: {path: /healthz, port: http}
    periodSeconds: 15
    timeoutSeconds: 10
  readinessProbe:
    httpGet: {path: /readyz, port: http}
    periodSeconds: 5
    timeoutSeconds: 5
  securityContext:
    allowPrivilegeEscalation: false
    readOnlyRootFilesystem: true
    capabilities: {drop: [ALL]}
  podLabels: {}
  podAnnotations: {}
  # Any field of a pod's spec but its containers and volumes: imagePullSecrets, nodeSelector,
  # tolerations, topologySpreadConstraints, serviceAccountName and so on.
  podSpec:
    # Links to a Service named varstream are VARSTREAM_* variables, which are read as settings.
    enableServiceLinks: false
    automountServiceAccountToken: false
    securityContext:
      runAsNonRoot: true
      seccompProfile: {type: RuntimeDefault}

# For the status page and the API, which any worker serves.
service:
  type: ClusterIP
  port: 9464
  annotations: {}

# These two need the Prometheus Operator. `labels` are those by which your Prometheus selects them.
podMonitor:
  enabled: false
  labels: {}
  interval: 15s
prometheusRule:
  enabled: false
  labels: {}
