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
