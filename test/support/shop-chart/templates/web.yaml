{{/* Neither {{ end }} here, nor the one in the string below, closes anything. */}}
{{- define "shop.webLabels" -}}
{{ if true }}app: {{ .Release.Name }}{{ end }}
{{- end -}}
apiVersion: v1
kind: Service
metadata:
  name: {{ .Release.Name }}
spec:
  selector: { {{- include "shop.webLabels" . -}} }
  ports: [{port: 8080}]
--- # the app
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ .Release.Name }}
  annotations:
    unset: "{{ .Values.unset }}"
    braces: {{ "{{ end }}" | quote }}
    released: 2026-01-05
    opens: 9:30
spec:
  selector:
    matchLabels: &labels
      {{ include "shop.webLabels" . }}
  template:
    metadata:
      labels: *labels
      annotations:
        restart: {{ randAlphaNum 16 | quote }}
    spec:
      automountServiceAccountToken: no
      tolerations: [{key: drained, effect: NoExecute, tolerationSeconds: 10000000}]
      containers:
        - {{ include "shop.container" . | nindent 10 }}
          env:
            - name: GREETING
              value: |
                Grüße
                ---
      {{- if .Values.scratch }}
      volumes:
        - {name: scratch, configMap: {name: scratch, defaultMode: 0440}}
      {{- end }}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ .Release.Name }}-warm-{{ randAlpha 8 | lower }}
  annotations: {helm.sh/hook: post-upgrade}
spec:
  template:
    spec: {{ include "shop.once" . | nindent 6 }}
