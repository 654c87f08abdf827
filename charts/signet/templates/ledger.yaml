{{- /* Sidecars may reach any replica, since a standby forwards to the leader. */}}
{{- with include "signet.ledgerPort" . }}
{{- if eq . "8081" }}{{ fail "ledger.port is 8081, where the operator serves its metrics. Choose another port." }}{{ end }}
apiVersion: v1
kind: Service
metadata:
  name: ledger-{{ include "signet.name" $ }}
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "signet.labels" $ | nindent 4 }}
spec:
  selector:
    {{- include "signet.selectorLabels" $ | nindent 4 }}
  ports:
    - {{ include "signet.ledgerServicePort" $ }}
{{- end }}
