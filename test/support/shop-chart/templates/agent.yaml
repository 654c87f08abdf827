{{- if .Values.agent -}}
apiVersion: v1
kind: List
items:
  - {{ include "shop.agent" . | nindent 4 }}
{{- end -}}

{{- define "shop.agent" -}}
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: {{ .Release.Name }}-agent
spec:
  selector:
    matchLabels: {app: agent}
  template:
    metadata:
      labels: {app: agent}
    spec:
      hostNetwork: true
      containers:
        - {{ include "shop.container" . | nindent 10 }}
{{- end }}
