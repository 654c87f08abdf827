apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ .Release.Name }}
  labels:
    app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
    {{- include "signet-lib.labels" . | nindent 4 }}
spec:
  replicas: {{ int .Values.replicas }}
  selector:
    matchLabels:
      app: {{ .Release.Name | quote }}
  template:
    metadata:
      labels:
        app: {{ .Release.Name | quote }}
        {{- include "signet-lib.labels" . | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      initContainers:
        {{- if .Values.gate }}
        {{- include "signet-lib.gate" . | nindent 8 }}
        {{- end }}
        {{- include "signet-lib.sidecar" . | nindent 8 }}
      containers:
        - name: app
          image: {{ (.Values.global).imageRegistry | default .Values.image.registry }}/{{ .Values.image.repository }}:{{ .Chart.AppVersion }}
          env:
            - {name: SIGNET_URL, value: {{ include "signet-lib.url" . | quote }}}
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
      volumes:
        {{- include "signet-lib.volume" . | nindent 8 }}
