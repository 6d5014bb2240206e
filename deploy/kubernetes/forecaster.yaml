apiVersion: apps/v1
kind: Deployment
metadata:
  name: varstream-forecaster
  labels:
    app.kubernetes.io/name: varstream
    app.kubernetes.io/component: forecaster
spec:
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: varstream
      app.kubernetes.io/component: forecaster
  template:
    metadata:
      labels:
        app.kubernetes.io/name: varstream
        app.kubernetes.io/component: forecaster
    spec:
      # Links to a Service named varstream are VARSTREAM_* variables, which are read as settings.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: varstream
          image: varstream:0.2.0
          args: [serve, --role, forecaster]
          env:
            - {name: VARSTREAM_CONFIG, value: /etc/varstream/varstream.toml}
          envFrom:
            - secretRef: {name: varstream, optional: true}
          ports:
            - {name: http, containerPort: 9464}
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
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/varstream, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: varstream}
        - name: tmp
          emptyDir: {sizeLimit: 5Gi}
