{{- /* Helm 4 applies crds/ at every install, and GitOps tools at every sync, whatever the cluster has already. */}}
{{- if .Values.crds.guard }}
{{- $name := print "crds." (include "signet.clusterName" .) }}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels:
    {{- include "signet.labels" . | nindent 4 }}
spec:
  failurePolicy: Ignore
  matchConstraints:
    resourceRules:
      - apiGroups: [apiextensions.k8s.io]
        apiVersions: [v1]
        operations: [UPDATE]
        resources: [customresourcedefinitions]
        resourceNames: [licenses.signet.dev, licensedproducts.signet.dev]
  validations:
    - expression: >-
        int(object.metadata.?annotations[?'signet.dev/crd-revision'].orValue('0')) >=
        int(oldObject.metadata.?annotations[?'signet.dev/crd-revision'].orValue('0'))
      message: >-
        The cluster has a newer revision of this CRD, which serves older releases of Signet too.
        Keep it: with Helm, add --skip-crds.
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: {{ $name }}
  labels:
    {{- include "signet.labels" . | nindent 4 }}
spec:
  policyName: {{ $name }}
  validationActions: [Deny]
{{- end }}
