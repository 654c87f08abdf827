{{- define "shop.container" -}}
name: app
image: {{ .Values.global.imageRegistry }}/acme:2.4.0
securityContext:
  runAsNonRoot: true
  allowPrivilegeEscalation: false
  capabilities: {drop: [ALL]}
  seccompProfile: {type: RuntimeDefault}
{{- end }}

{{- define "shop.once" -}}
restartPolicy: Never
containers:
  - {{ include "shop.container" . | nindent 4 }}
    command: [node, -e, "if (process.env.SIGNET_URL) fetch(process.env.SIGNET_URL + '/v1/features/sso').then(({status}) => console.log(status))"]
{{- end }}

{{- define "shop.report" -}}
apiVersion: batch/v1
kind: CronJob
metadata:
  name: {{ .Release.Name }}-report
spec:
  schedule: 0 0 29 2 *
  jobTemplate:
    spec:
      template:
        spec: {{ include "shop.once" . | nindent 10 }}
{{- end }}
