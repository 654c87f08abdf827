{{- if and .Values.userRoles (not (include "signet.watchNamespaces" . | fromJsonArray)) }}
{{- /* Kubernetes passes view's rules on to edit, and edit's to admin. */}}
{{- range $role, $verbs := dict "view" "get, list, watch" "edit" "create, update, patch, delete, deletecollection" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "signet.name" $ }}:{{ $role }}
  labels:
    {{- include "signet.labels" $ | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-{{ $role }}: "true"
rules:
  - apiGroups: [signet.dev]
    resources: [licenses, licensedproducts]
    verbs: [{{ $verbs }}]
{{- end }}
{{- end }}
{{- if .Values.userRoles }}
{{- $name := printf "%s:watch-log" (include "signet.name" .) }}
---
# The Lease says when the operator was watching, which a tenant's usage report needs.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "signet.labels" . | nindent 4 }}
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [{{ include "signet.name" . }}]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "signet.labels" . | nindent 4 }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: "{{ $name }}"}
subjects:
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: "system:authenticated"}
{{- end }}
