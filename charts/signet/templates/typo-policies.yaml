{{- /*
Warn of labels and annotations that do nothing. They match workloads that have no label of ours, so they ignore
admissionPolicy.failurePolicy: Fail refuses whatever a policy matches, even one that only warns.
The keys are those of src/coherence/rendered/stray-keys.ts.
*/}}
{{- define "signet.typos.match" -}}
failurePolicy: Ignore
matchConditions:
  # Nobody reads a controller's warnings.
  - name: not-made-by-a-controller
    expression: >-
      !(request.resource.resource in ['pods', 'jobs']
        && dyn(object).metadata.?ownerReferences.orValue([]).exists(o, o.?controller.orValue(false)))
      && !request.userInfo.?username.orValue('').matches('^system:(serviceaccount:kube-system:|kube-controller-manager$)')
matchConstraints:
  {{- with include "signet.watchNamespaces" . | fromJsonArray }}
  namespaceSelector:
    matchExpressions:
      - {key: kubernetes.io/metadata.name, operator: In, values: {{ toJson . }}}
  {{- end }}
  resourceRules:
    - {apiGroups: [apps], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [deployments, statefulsets, daemonsets]}
    - {apiGroups: [batch], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [jobs, cronjobs]}
    - {apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods]}
variables:
  # The workload's, its job template's and its pod's.
  - name: marks
    expression: >-
      [dyn(dyn(object).metadata), dyn(dyn(object).spec.?jobTemplate.?metadata.orValue({})),
        dyn(request.resource.resource == 'pods' ? dyn(object).metadata
          : dyn(object).spec.?jobTemplate.?spec.orValue(dyn(object).spec).?template.?metadata.orValue({}))]
  - name: labels
    expression: variables.marks.map(m, dyn(m.?labels.orValue({})))
{{- end }}

{{- if .Values.admissionPolicy.enabled }}
{{- $keys := print (include "signet.clusterName" .) ".warn-keys" }}
{{- $label := print (include "signet.clusterName" .) ".warn-label" }}
{{- $index := print (include "signet.name" .) ".license-index" }}
{{- $known := dict "labels" (list "license" "inject" "gate") "annotations" (list "tier" "features" "counts-toward" "ignore-containers" "snapshot") }}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ $keys }}
  labels:
    {{- include "signet.labels" . | nindent 4 }}
spec:
  {{- include "signet.typos.match" . | nindent 2 }}
    {{- range $among, $names := $known }}
    - name: {{ $among }}Unknown
      expression: >-
        variables.marks.map(m, dyn(m.?{{ $among }}.orValue({}))
          .filter(k, k.startsWith('signet.dev/') && !(k.substring(11) in {{ toJson $names }}))).filter(keys, size(keys) > 0)
    {{- end }}
    - name: inject
      expression: variables.labels.map(l, l[?'signet.dev/inject'].orValue(''))
  validations:
    {{- range $among, $names := $known }}
    - expression: size(variables.{{ $among }}Unknown) == 0
      messageExpression: >-
        'KeyMisspelt: "' + string(variables.{{ $among }}Unknown[0][0]) + '" means nothing among {{ $among }}. Those that do: signet.dev/{{ join ", signet.dev/" (without $names "snapshot") }}.'
    {{- end }}
    - expression: >-
        variables.inject.all(value, value == '')
        || (string(variables.inject[2]).matches('^signet(-|$)') && 'signet.dev/license' in variables.labels[2])
      message: "InjectLabelWrong: signet.dev/inject injects nothing here. Label the pod template with signet.dev/inject={{ include "signet.name" . }} and signet.dev/license=NAME."
    - expression: variables.labels[2][?'signet.dev/gate'].orValue('true') in ['true', 'false']
      message: 'GateLabelWrong: with this value, signet.dev/gate adds no gate. Make it "true".'
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: {{ $keys }}
  labels:
    {{- include "signet.labels" . | nindent 4 }}
spec:
  policyName: {{ $keys }}
  validationActions: [Warn]
---
# A policy sees one License at a time, and so cannot tell that none has a name. The operator lists their names here.
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ $index }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "signet.labels" . | nindent 4 }}
    signet.dev/license-index-of: {{ include "signet.name" . }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ $label }}
  labels:
    {{- include "signet.labels" . | nindent 4 }}
spec:
  paramKind: {apiVersion: v1, kind: ConfigMap}
  {{- include "signet.typos.match" . | nindent 2 }}
    - name: named
      expression: variables.labels.map(l, string(l[?'signet.dev/license'].orValue(''))).filter(name, name != '')
    - name: known
      expression: params.?data[?request.namespace].orValue('').split(' ').filter(name, name != '')
    # Helm applies a release's License after its workloads. The library chart names it after the release.
    - name: release
      expression: >-
        oldObject != null && 'signet.dev/license' in dyn(oldObject).metadata.?labels.orValue({}) ? ''
        : string(dyn(object).metadata.?annotations[?'meta.helm.sh/release-name']
          .orValue(variables.labels[0][?'app.kubernetes.io/instance'].orValue('')))
    - name: unknown
      expression: >-
        variables.named.filter(name, !(name in variables.known) && !(variables.release != '' && name.startsWith(variables.release)))
  validations:
    - expression: "size(variables.unknown) == 0 || !params.?data[?'_listed'].hasValue() || '*' in variables.known"
      messageExpression: >-
        'LicenseNotFound: signet.dev/license names "' + variables.unknown[0] + '", but the namespace has no such License yet. '
        + 'Apply it, or correct the label' + (size(variables.known) == 1 ? ' to "' + variables.known[0] + '".' : '.')
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: {{ $label }}
  labels:
    {{- include "signet.labels" . | nindent 4 }}
spec:
  policyName: {{ $label }}
  validationActions: [Warn]
  paramRef: {name: {{ $index }}, namespace: {{ .Release.Namespace | quote }}, parameterNotFoundAction: Allow}
{{- end }}
