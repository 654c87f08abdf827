{{- range .Values.queues }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $.Release.Name }}-{{ . }}
spec:
  serviceName: {{ $.Release.Name }}
  selector:
    matchLabels: {app: {{ . }}}
  template:
    metadata:
      labels: {app: {{ . }}}
    spec:
      initContainers:
      volumes:
      containers:
      - {{ include "shop.container" $ | nindent 8 }}
{{- end }}
