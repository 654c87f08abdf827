{{- /*
Checks tier, features and replicas against a License's status, with no webhook. The API server evaluates a policy once
for each License in the request's namespace. A binding cannot pick Licenses by their spec, so Warn and Deny have
policies of their own. So has /scale: a Scale has no labels, and all else must be selected by label in the policy
itself, or failurePolicy Fail would refuse every Pod in the cluster while the License kind is unknown.
The rules for claims and replicas are those of src/coherence/read-workload.ts.
dyn() keeps the type checker from warning of fields that only some kinds have.
*/}}

{{- /* The first value of an annotation that is not blank: on the workload, then on its templates. */}}
{{- define "signet.admission.stated" -}}
(variables.{{ .side }}Metadata.map(m, m.?annotations[?'signet.dev/{{ .key }}'].orValue('').trim()).filter(v, v != '') + [''])[0]
{{- end }}

{{- define "signet.admission.names" -}}
{{ include "signet.admission.stated" . }}.split(',').map(n, n.trim()).filter(n, n != '')
{{- end }}

{{- /* The workload's own entry in the License's status. */}}
{{- define "signet.admission.listed" -}}
dyn(params).?status.?workloads.orValue([]).filter(w, w.name == object.metadata.name && w.kind.lowerAscii() + 's' == request.resource.resource)
{{- end }}

{{- /* What a workload claims before the change, or after it. One that is not this License's, or not active, claims nothing. */}}
{{- define "signet.admission.claims" -}}
{{- $side := .side }}
{{- $o := printf "dyn(%s)" .object -}}
- name: {{ $side }}Active
  expression: >-
    {{ .object }} != null
    && {{ $o }}.metadata.?labels[?'signet.dev/license'].orValue('') == params.metadata.name
    && !has({{ $o }}.metadata.deletionTimestamp)
    && !{{ $o }}.spec.?suspend.orValue(false)
    && !({{ $o }}.?status.?phase.orValue('') in ['Succeeded', 'Failed'])
    && !(request.resource.resource == 'jobs' && {{ $o }}.?status.?conditions.orValue([]).exists(c,
      c.status == 'True' && c.type in ['Complete', 'Failed', 'SuccessCriteriaMet', 'FailureTarget']))
- name: {{ $side }}Spec
  expression: dyn({{ $o }}.?spec.?jobTemplate.?spec.orValue({{ $o }}.?spec.orValue({})))
- name: {{ $side }}Metadata
  expression: >-
    !variables.{{ $side }}Active ? [] : [
      dyn({{ $o }}.metadata),
      dyn({{ $o }}.spec.?jobTemplate.?metadata.orValue({})),
      dyn(variables.{{ $side }}Spec.?template.?metadata.orValue({}))]
- name: {{ $side }}Tier
  expression: {{ include "signet.admission.stated" (dict "side" $side "key" "tier") | quote }}
- name: {{ $side }}Features
  expression: {{ include "signet.admission.names" (dict "side" $side "key" "features") | quote }}
- name: {{ $side }}Limits
  expression: >-
    variables.isScale ? variables.listed[0].?countsToward.orValue([])
    : {{ include "signet.admission.names" (dict "side" $side "key" "counts-toward") }}
- name: {{ $side }}Replicas
  expression: >-
    request.resource.resource in ['deployments', 'statefulsets']
      ? int(variables.{{ $side }}Spec.?replicas.orValue(0))
    : request.resource.resource == 'daemonsets'
      ? int({{ $o }}.?status.?desiredNumberScheduled.orValue(0))
    : [int(variables.{{ $side }}Spec.?parallelism.orValue(1)), int(variables.{{ $side }}Spec.?completions.orValue(2147483647))].min()
# By limit on a resource, what one replica's lasting containers may use. One with no limit adds nothing: only its node knows.
- name: {{ $side }}Pod
  expression: dyn(variables.{{ $side }}Spec.?template.?spec.orValue(variables.{{ $side }}Spec))
- name: {{ $side }}Amounts
  expression: >-
    variables.resources.map(r, {'name': dyn(r.name), 'amount': dyn(
      !(r.name in variables.{{ $side }}Limits) ? 0.0
      : double(variables.{{ $side }}Replicas) * (variables.isScale ? double(variables.listed[0].?perReplica[?r.name].orValue(dyn(0)))
        : [((variables.{{ $side }}Pod.?containers.orValue([])
            + variables.{{ $side }}Pod.?initContainers.orValue([]).filter(c, c.?restartPolicy.orValue('') == 'Always'))
          .filter(c, !(c.name in ['signet-sidecar', 'signet-gate']))
          .map(c, quantity(string(c.?resources.?limits[?r.resource].orValue('0'))).asApproximateFloat()) + [0.0]).sum(),
          quantity(string(variables.{{ $side }}Pod.?resources.?limits[?r.resource].orValue('1E'))).asApproximateFloat()].min()
        / (r.resource == 'memory' ? 1073741824.0 : 1.0)))})
{{- end }}

{{- if .Values.admissionPolicy.enabled }}
{{- range $action := list "Warn" "Deny" }}
{{- range $suffix := list "" "-scale" }}
{{- $name := printf "%s.%s%s" (include "signet.clusterName" $) (lower $action) $suffix }}
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels:
    {{- include "signet.labels" $ | nindent 4 }}
spec:
  failurePolicy: {{ $.Values.admissionPolicy.failurePolicy }}
  paramKind: {apiVersion: signet.dev/v1, kind: License}
  matchConstraints:
    {{- with include "signet.watchNamespaces" $ | fromJsonArray }}
    namespaceSelector:
      matchExpressions:
        - {key: kubernetes.io/metadata.name, operator: In, values: {{ toJson . }}}
    {{- end }}
    {{- if $suffix }}
    resourceRules:
      - {apiGroups: [apps], apiVersions: [v1], operations: [UPDATE], resources: [deployments/scale, statefulsets/scale]}
    {{- else }}
    objectSelector:
      matchExpressions:
        - {key: signet.dev/license, operator: Exists}
    resourceRules:
      - {apiGroups: [apps], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [deployments, statefulsets, daemonsets]}
      - {apiGroups: [batch], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [jobs, cronjobs]}
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [pods]}
    {{- end }}
  matchConditions:
    - name: of-this-policy
      expression: >-
        params.spec.?enforcement.orValue('Warn') == '{{ $action }}'
        && params.spec.?operatorClass.orValue('') == '{{ $.Values.operatorClass }}'
    # Until an operator has written a status, nothing is known of what is granted.
    - name: has-a-verdict
      expression: params.?status.?mode.hasValue()
    - name: its-own-license
      expression: >-
        request.?subResource.orValue('') == 'scale'
        ? size({{ include "signet.admission.listed" $ }}) > 0
        : object.metadata.?labels[?'signet.dev/license'].orValue('') == params.metadata.name
    # A replacement Pod or a scheduled run must never be held up.
    - name: not-made-by-a-controller
      expression: >-
        !(request.resource.resource in ['pods', 'jobs']
          && dyn(object).metadata.?ownerReferences.orValue([]).exists(o, o.?controller.orValue(false)))
    # A release's hook runs before its Secret is updated, so to refuse it would refuse the renewal.
    - name: not-in-the-way-of-a-renewal
      expression: >-
        params.?status.?mode.orValue('') == 'Licensed' || !(request.resource.resource in ['pods', 'jobs'])
        || !['helm.sh/hook', 'argocd.argoproj.io/hook'].exists(key, object.metadata.?annotations[?key].hasValue())
  variables:
    - name: status
      expression: dyn(params).status
    - name: isScale
      expression: request.?subResource.orValue('') == 'scale'
    - name: listed
      expression: {{ include "signet.admission.listed" $ | quote }}
    - name: resources
      expression: >-
        variables.status.?limits.orValue([]).filter(l, l.?counts.orValue('') == 'Resource' && has(l.limit))
        .map(l, {'name': dyn(l.name), 'limit': dyn(l.limit), 'unit': dyn(l.unit), 'used': dyn(double(l.?used.orValue(dyn(0)))),
          'resource': dyn(l.unit == 'cores' ? 'cpu' : l.unit == 'GiB' ? 'memory' : string(l.unit))})
    {{- include "signet.admission.claims" (dict "side" "old" "object" "oldObject") | nindent 4 }}
    {{- include "signet.admission.claims" (dict "side" "new" "object" "object") | nindent 4 }}
    - name: addedFeatures
      expression: >-
        variables.newFeatures.filter(f, !(f in variables.oldFeatures) && !(f in variables.status.?features.orValue([])))
    # Each limit that this change uses more of, and leaves exceeded. Status may lag, so the workload's entry is replaced.
    - name: exceeded
      expression: >-
        variables.status.?limits.orValue([])
        .filter(l, l.?counts.orValue('') == 'Replicas' && has(l.limit) && l.name in variables.newLimits
          && variables.newReplicas > (l.name in variables.oldLimits ? variables.oldReplicas : 0))
        .map(l, {'name': dyn(l.name), 'limit': dyn(l.limit), 'total': dyn(int(l.?used.orValue(0)) + variables.newReplicas
          - variables.listed.filter(w, l.name in w.?countsToward.orValue([])).map(w, int(w.?replicas.orValue(0))).sum())})
        .filter(l, double(l.total) > double(l.limit))
    # Likewise for resources. The others' share is what their templates ask for, or what is in use if that is more.
    - name: resourcesExceeded
      expression: >-
        variables.resources.map(r, {'r': dyn(r),
          'new': dyn(variables.newAmounts.filter(a, a.name == r.name)[0].amount),
          'old': dyn(variables.oldAmounts.filter(a, a.name == r.name)[0].amount),
          'all': dyn((variables.status.?workloads.orValue([])
            .map(w, double(w.?replicas.orValue(0)) * double(w.?perReplica[?r.name].orValue(dyn(0)))) + [0.0]).sum()),
          'listed': dyn((variables.listed
            .map(w, double(w.?replicas.orValue(0)) * double(w.?perReplica[?r.name].orValue(dyn(0)))) + [0.0]).sum())})
        .filter(e, double(e.new) > double(e.old))
        .map(e, {'r': dyn(e.r), 'total': dyn(double(int(
          ([double(e.all), double(e.r.used)].max() - double(e.listed) + double(e.new)) * 1000.0 + 0.5)) / 1000.0)})
        .filter(e, double(e.total) > double(e.r.limit))
    - name: license
      expression: >-
        'the License "' + params.metadata.name + '"'
        + (variables.status.mode == 'Licensed' ? '' : ' (no license is in force: ' + variables.status.?reason.orValue('') + ')')
  validations:
    # Where nothing is granted, no tier is worse than the one that the workload had.
    - expression: >-
        variables.newTier in ['', variables.oldTier] || variables.newTier == variables.status.?tier.orValue('')
        || (variables.status.mode == 'Denied' && variables.oldTier != '')
      reason: Forbidden
      message: "TierNotGranted: the workload needs a tier that its License does not grant. Correct signet.dev/tier, or get a license for it."
      messageExpression: >-
        'TierNotGranted: the workload needs the tier "' + variables.newTier + '", but ' + variables.license + ' grants '
        + (has(variables.status.tier) ? '"' + variables.status.tier + '"' : 'no tier')
        + '. Get a license for that tier, or deploy the granted one.'
    - expression: size(variables.addedFeatures) == 0
      reason: Forbidden
      message: "FeatureNotGranted: the workload needs a feature that its License does not grant. Correct signet.dev/features, or get a license for it."
      messageExpression: >-
        'FeatureNotGranted: the workload needs "' + variables.addedFeatures.join('", "') + '", which ' + variables.license
        + ' does not grant. Get a license that has what it needs, or turn that off.'
    - expression: size(variables.exceeded) == 0
      reason: Forbidden
      message: "LimitExceeded: the workload's replicas would exceed a limit of its License. Ask for fewer, or get a license with a higher limit."
      messageExpression: >-
        'LimitExceeded: this would bring "' + variables.exceeded[0].name + '" to ' + string(variables.exceeded[0].total)
        + ', but ' + variables.license + ' allows ' + string(variables.exceeded[0].limit)
        + '. Ask for fewer replicas, scale another workload down, or get a license with a higher limit.'
    - expression: size(variables.resourcesExceeded) == 0
      reason: Forbidden
      message: "LimitExceeded: the workload's resources would exceed a limit of its License. Ask for less, or get a license with a higher limit."
      messageExpression: >-
        'LimitExceeded: this would bring "' + string(variables.resourcesExceeded[0].r.name) + '" to ' + string(variables.resourcesExceeded[0].total)
        + ' ' + string(variables.resourcesExceeded[0].r.unit) + ', but ' + variables.license + ' allows ' + string(variables.resourcesExceeded[0].r.limit)
        + '. Ask for fewer replicas or lower limits, or get a license with a higher limit.'
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: {{ $name }}
  labels:
    {{- include "signet.labels" $ | nindent 4 }}
spec:
  policyName: {{ $name }}
  validationActions: [{{ $action }}]
  paramRef: {selector: {}, parameterNotFoundAction: Allow}
{{- end }}
{{- end }}
{{- end }}
