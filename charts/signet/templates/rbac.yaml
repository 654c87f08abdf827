{{- define "signet.licenseRules" -}}
- apiGroups: [signet.dev]
  resources: [licenses, licensedproducts]
  verbs: [list, watch]
- apiGroups: [signet.dev]
  resources: [licenses/status]
  verbs: [update]
# Reads the Secret that a License names, publishes <license>-signet, and keeps the held licenses and usage history.
- apiGroups: [""]
  resources: [secrets]
  verbs: [get, list, watch, create, update]
# Signed manifests.
- apiGroups: [""]
  resources: [configmaps]
  verbs: [get, list, watch]
- apiGroups: [events.k8s.io]
  resources: [events]
  verbs: [create]
- apiGroups: [apps]
  resources: [deployments, statefulsets, daemonsets]
  verbs: [list, watch]
- apiGroups: [batch]
  resources: [jobs, cronjobs]
  verbs: [list, watch]
- apiGroups: [""]
  resources: [pods]
  verbs: [list, watch{{ if .Values.nudgePods }}, patch{{ end }}]
{{- end }}

{{- define "signet.subjects" -}}
- kind: ServiceAccount
  name: {{ include "signet.name" . }}
  namespace: {{ .Release.Namespace | quote }}
{{- end }}

{{- $name := include "signet.name" . -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "signet.metadata" . | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "signet.metadata" . | nindent 2 }}
rules:
  # A create cannot be limited by name.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [{{ $name }}]
    verbs: [get, update]
  # The remembered state, and the watch log.
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [list, watch, create, update]
  {{- if include "signet.ledgerPort" . }}
  # The ledger of seats and meters.
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get, list, watch, create, update]
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "signet.metadata" . | nindent 2 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ $name }}}
subjects:
  {{- include "signet.subjects" . | nindent 2 }}
{{- range $namespace := include "signet.watchNamespaces" . | fromJsonArray }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $name }}:licenses
  namespace: {{ quote $namespace }}
  labels:
    {{- include "signet.labels" $ | nindent 4 }}
rules:
  {{- include "signet.licenseRules" $ | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $name }}:licenses
  namespace: {{ quote $namespace }}
  labels:
    {{- include "signet.labels" $ | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: "{{ $name }}:licenses"}
subjects:
  {{- include "signet.subjects" $ | nindent 2 }}
{{- else }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ $name }}
  labels:
    {{- include "signet.labels" . | nindent 4 }}
rules:
  {{- include "signet.licenseRules" . | nindent 2 }}
  # For limits that count nodes or cores.
  - apiGroups: [""]
    resources: [nodes]
    verbs: [list, watch]
  # Its uid is the cluster's id.
  - apiGroups: [""]
    resources: [namespaces]
    resourceNames: [kube-system]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ $name }}
  labels:
    {{- include "signet.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ $name }}}
subjects:
  {{- include "signet.subjects" . | nindent 2 }}
{{- end }}
