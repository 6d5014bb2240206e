{{- if .Values.podMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "varstream.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "varstream.labels" . | nindent 4 }}
    {{- with .Values.podMonitor.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  # The rules and dashboards know the workers as the job varstream, which is this label's value.
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels: {{- include "varstream.selector" . | nindent 6 }}
  podMetricsEndpoints:
    - port: http
      interval: {{ .Values.podMonitor.interval }}
      {{- with .Values.httpToken.secret }}
      authorization:
        credentials: {name: {{ quote . }}, key: {{ quote $.Values.httpToken.key }}}
      {{- end }}
{{- end }}
