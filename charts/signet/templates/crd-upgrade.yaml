{{- /* Helm never upgrades crds/. The Job's rights exist only while it runs. */}}
{{- define "signet.hookMetadata" -}}
labels:
  app.kubernetes.io/name: signet-crds
annotations:
  helm.sh/hook: pre-install,pre-upgrade
  helm.sh/hook-weight: {{ quote . }}
  helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
{{- end }}

{{- $rolesOnly := include "signet.watchNamespaces" . | fromJsonArray }}
{{- if or (eq .Values.crds.upgrade "Always") (and (eq .Values.crds.upgrade "Auto") (not $rolesOnly)) }}
{{- $name := print "crds-" (include "signet.name" .) }}
{{- $clusterName := print "crds-" (include "signet.clusterName" .) }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  {{- include "signet.hookMetadata" -2 | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $clusterName }}
  {{- include "signet.hookMetadata" -2 | nindent 2 }}
rules:
  - apiGroups: [apiextensions.k8s.io]
    resources: [customresourcedefinitions]
    resourceNames: [licenses.signet.dev, licensedproducts.signet.dev]
    verbs: [get, create, patch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ $clusterName }}
  {{- include "signet.hookMetadata" -2 | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $clusterName }}}
subjects:
  - {kind: ServiceAccount, name: {{ $name }}, namespace: {{ .Release.Namespace | quote }}}
{{- if .Values.networkPolicy.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  {{- include "signet.hookMetadata" -2 | nindent 2 }}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/instance: {{ $name }}}
  policyTypes: [Ingress, Egress]
  egress:
    {{- include "signet.egress" . | trim | nindent 4 }}
{{- end }}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  {{- include "signet.hookMetadata" -1 | nindent 2 }}
spec:
  backoffLimit: 3
  template:
    metadata:
      labels:
        {{- /* A classic Istio proxy never exits, so the Job would never finish. */}}
        {{- $labels := dict "app.kubernetes.io/name" "signet-crds" "app.kubernetes.io/instance" $name "sidecar.istio.io/inject" "false" }}
        {{- merge $labels .Values.podLabels | toYaml | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations: {{ toJson . }}
      {{- end }}
    spec:
      restartPolicy: Never
      serviceAccountName: {{ $name }}
      {{- include "signet.podSpec" . | nindent 6 }}
      containers:
        - name: crds
          {{- include "signet.container" . | nindent 10 }}
          args: [crds]
{{- end }}
