{{- range $secret, $use := .Values.secrets }}
{{- range $use.roles }}
{{- if not (hasKey $.Values.roles .) }}
{{- fail (printf "secrets.%s names the role %s; choose from %s" $secret . (keys $.Values.roles | sortAlpha | join ", ")) }}
{{- end }}
{{- end }}
{{- end }}

{{- if and (regexMatch `(?m)^\s*(\[\s*feeds\s*[.\]]|feeds\s*[.=])` .Values.config) (not (hasKey .Values.roles "feeds")) }}
{{- fail "config has feeds, which no role would run; add feeds: {} to roles, or feeds: {enabled: false} if they run elsewhere" }}
{{- end }}

{{- $name := include "varstream.name" . }}
{{- $image := .Values.image }}
{{- range $role, $overrides := .Values.roles }}
{{- $worker := mergeOverwrite (deepCopy $.Values.worker) $overrides }}
{{- if $worker.enabled }}

{{- $variables := list }}
{{- $files := list }}
{{- range $secret, $use := $.Values.secrets }}
{{- if has $role ($use.roles | default (list $role)) }}
{{- if $use.mountPath }}
{{- $files = append $files (dict "secret" $secret "path" $use.mountPath) }}
{{- else }}
{{- $variables = append $variables $secret }}
{{- end }}
{{- end }}
{{- end }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}-{{ $role }}
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "varstream.labels" $ | nindent 4 }}
    app.kubernetes.io/component: {{ $role }}
spec:
  {{- if not $worker.autoscaled }}
  replicas: {{ $worker.replicas }}
  {{- end }}
  strategy: {{- toYaml $worker.strategy | nindent 4 }}
  selector:
    matchLabels:
      {{- include "varstream.selector" $ | nindent 6 }}
      app.kubernetes.io/component: {{ $role }}
  template:
    metadata:
      labels:
        {{- include "varstream.selector" $ | nindent 8 }}
        app.kubernetes.io/component: {{ $role }}
        {{- with $worker.podLabels }}{{ toYaml . | nindent 8 }}{{ end }}
      annotations:
        # Workers read their settings at the start, so a change must replace the pods.
        checksum/settings: {{ list $.Values.env $.Values.config | toJson | sha256sum | quote }}
        {{- with $worker.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      {{- with $worker.podSpec }}{{ toYaml . | nindent 6 }}{{ end }}
      containers:
        - name: varstream
          {{- if $image.digest }}
          image: "{{ $image.repository }}@{{ $image.digest }}"
          {{- else }}
          image: "{{ $image.repository }}:{{ $image.tag | default $.Chart.AppVersion }}"
          {{- end }}
          imagePullPolicy: {{ $image.pullPolicy }}
          args: [serve, --role, {{ $role }}]
          # Of two sources with the same variable, the later wins.
          envFrom:
            - configMapRef: {name: {{ $name }}-env}
            {{- range $variables }}
            - secretRef: {name: {{ quote . }}}
            {{- end }}
          env:
            - {name: VARSTREAM_HTTP, value: "0.0.0.0:9464"}
            {{- if $.Values.config }}
            - {name: VARSTREAM_CONFIG, value: /etc/varstream/varstream.toml}
            {{- end }}
            {{- with $.Values.httpToken.secret }}
            - name: VARSTREAM_HTTP_TOKEN
              valueFrom:
                secretKeyRef: {name: {{ quote . }}, key: {{ quote $.Values.httpToken.key }}}
            {{- end }}
          ports:
            - {name: http, containerPort: 9464}
          {{- pick $worker "startupProbe" "livenessProbe" "readinessProbe" "resources" "securityContext" | toYaml | nindent 10 }}
          volumeMounts:
            {{- if $.Values.config }}
            - {name: config, mountPath: /etc/varstream, readOnly: true}
            {{- end }}
            - {name: tmp, mountPath: /tmp}
            {{- range $index, $file := $files }}
            - {name: secret-{{ $index }}, mountPath: {{ quote $file.path }}, readOnly: true}
            {{- end }}
      volumes:
        {{- if $.Values.config }}
        - name: config
          configMap: {name: {{ $name }}}
        {{- end }}
        - name: tmp
          emptyDir: {sizeLimit: 5Gi}
        {{- range $index, $file := $files }}
        - name: secret-{{ $index }}
          secret: {secretName: {{ quote $file.secret }}}
        {{- end }}
{{- end }}
{{- end }}
