{{- if .Values.networkPolicy.enabled -}}
{{- $ledgerPort := include "signet.ledgerPort" . -}}
{{- $replicas := dict "podSelector" (dict "matchLabels" (include "signet.selectorLabels" . | fromYaml)) -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "signet.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "signet.selectorLabels" . | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - ports:
        - {protocol: TCP, port: metrics}
      {{- with .Values.networkPolicy.metricsFrom }}
      from: {{ toJson . }}
      {{- end }}
    {{- if $ledgerPort }}
    - ports:
        - {protocol: TCP, port: {{ $ledgerPort }}}
      from:
        - {{ toJson $replicas }}
        {{- range .Values.networkPolicy.ledgerFrom }}
        - {{ toJson . }}
        {{- else }}
        - podSelector:
            matchExpressions:
              - {key: signet.dev/license, operator: Exists}
          {{- with include "signet.watchNamespaces" . | fromJsonArray }}
          namespaceSelector:
            matchExpressions:
              - {key: kubernetes.io/metadata.name, operator: In, values: {{ toJson . }}}
          {{- else }}
          namespaceSelector: {}
          {{- end }}
        {{- end }}
    {{- end }}
  egress:
    {{- include "signet.egress" . | trim | nindent 4 }}
    {{- if $ledgerPort }}
    # A standby forwards to the leader.
    - ports:
        - {protocol: TCP, port: {{ $ledgerPort }}}
      to:
        - {{ toJson $replicas }}
    {{- end }}
{{- end }}
