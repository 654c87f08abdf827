{{- $job := include "signet.clusterName" . -}}
apiVersion: v1
kind: Service
metadata:
  {{- include "signet.metadata" . | nindent 2 }}
spec:
  # Each replica is scraped by its own address.
  clusterIP: None
  selector:
    {{- include "signet.selectorLabels" . | nindent 4 }}
  ports:
    - {name: metrics, port: 8081, targetPort: metrics}
    {{- if include "signet.ledgerPort" . }}
    # A standby dials the leader's own address, and Istio uses mutual TLS for that only if a headless Service has the port.
    - {{ include "signet.ledgerServicePort" . }}
    {{- end }}
{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "signet.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ merge (include "signet.labels" . | fromYaml) .Values.serviceMonitor.labels | toJson }}
spec:
  selector:
    matchLabels:
      {{- include "signet.selectorLabels" . | nindent 6 }}
  endpoints:
    - port: metrics
      interval: {{ .Values.serviceMonitor.interval }}
      # The namespace label is the License's, and must not give way to the operator's.
      honorLabels: true
      relabelings:
        - {action: replace, targetLabel: job, replacement: {{ $job }}}
{{- end }}
{{- if .Values.podMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "signet.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ merge (include "signet.labels" . | fromYaml) .Values.podMonitor.labels | toJson }}
spec:
  {{- with include "signet.watchNamespaces" . | fromJsonArray }}
  namespaceSelector: {matchNames: {{ toJson . }}}
  {{- else }}
  namespaceSelector: {any: true}
  {{- end }}
  selector:
    matchExpressions:
      - {key: signet.dev/license, operator: Exists}
  podMetricsEndpoints:
    - port: signet-metrics
      interval: {{ .Values.podMonitor.interval }}
      relabelings:
        - {action: replace, targetLabel: job, replacement: {{ $job }}}
        - {action: replace, targetLabel: license, sourceLabels: [__meta_kubernetes_pod_label_signet_dev_license]}
{{- end }}
{{- if .Values.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "signet.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ merge (include "signet.labels" . | fromYaml) .Values.prometheusRule.labels | toJson }}
spec:
  {{- .Files.Get "files/alerts.yaml" | replace `job=~"signet.*"` (printf "job=%q" $job) | trim | nindent 2 }}
{{- end }}
{{- if .Values.grafanaDashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: dashboard-{{ include "signet.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ merge (include "signet.labels" . | fromYaml) .Values.grafanaDashboard.labels | toJson }}
data:
  signet.json: {{ .Files.Get "files/dashboard.json" | toJson }}
{{- end }}
