apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "varstream.name" . }}-env
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "varstream.labels" . | nindent 4 }}
data: {{- toYaml .Values.env | nindent 2 }}
{{- with .Values.config }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "varstream.name" $ }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "varstream.labels" $ | nindent 4 }}
data: {{- dict "varstream.toml" . | toYaml | nindent 2 }}
{{- end }}
