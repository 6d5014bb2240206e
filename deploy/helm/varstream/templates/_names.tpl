{{/* At most 48 characters, which leaves room for a role's name in the 63 that Kubernetes allows. */}}
{{- define "varstream.name" -}}
{{- $name := ternary .Release.Name (printf "%s-varstream" .Release.Name) (contains "varstream" .Release.Name) -}}
{{- $name | trunc 48 | trimSuffix "-" -}}
{{- end }}

{{- define "varstream.selector" -}}
app.kubernetes.io/name: varstream
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "varstream.labels" -}}
{{ include "varstream.selector" . }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}
