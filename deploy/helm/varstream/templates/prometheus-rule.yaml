{{- if .Values.prometheusRule.enabled }}
{{- $groups := (.Files.Get "rules.yml" | fromYaml).groups }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "varstream.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "varstream.labels" . | nindent 4 }}
    {{- with .Values.prometheusRule.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  groups: {{- required "the chart's rules.yml must be a symbolic link to deploy/prometheus/rules.yml; if your checkout has no links, copy that file over it" $groups | toYaml | nindent 4 }}
{{- end }}
