{{- /*
Warns of an autoscaler that may ask for more replicas than a limit allows. An autoscaler has no label of ours, so all
of them are matched. That is why admissionPolicy.failurePolicy does not apply: while the License kind is unknown, Fail
refuses whatever a policy matches, even one that only warns.
*/}}
{{- if .Values.admissionPolicy.enabled }}
{{- $name := print (include "signet.clusterName" .) ".warn-autoscaler" }}
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels:
    {{- include "signet.labels" . | nindent 4 }}
spec:
  failurePolicy: Ignore
  paramKind: {apiVersion: signet.dev/v1, kind: License}
  matchConstraints:
    {{- with include "signet.watchNamespaces" . | fromJsonArray }}
    namespaceSelector:
      matchExpressions:
        - {key: kubernetes.io/metadata.name, operator: In, values: {{ toJson . }}}
    {{- end }}
    resourceRules:
      - {apiGroups: [autoscaling], apiVersions: [v2], operations: [CREATE, UPDATE], resources: [horizontalpodautoscalers]}
  matchConditions:
    - name: of-this-class
      expression: params.spec.?operatorClass.orValue('') == '{{ .Values.operatorClass }}'
    - name: scales-a-built-in-kind
      expression: object.spec.scaleTargetRef.?apiVersion.orValue('').startsWith('apps/')
  variables:
    - name: target
      expression: >-
        dyn(params).?status.?workloads.orValue([])
        .filter(w, w.kind == object.spec.scaleTargetRef.kind && w.name == object.spec.scaleTargetRef.name)
    # Each limit that the target counts toward, with the replicas that the other workloads leave it.
    - name: exceeded
      expression: >-
        dyn(params).?status.?limits.orValue([])
        .filter(l, l.?counts.orValue('') == 'Replicas' && has(l.limit)
          && variables.target.exists(w, l.name in w.?countsToward.orValue([])))
        .map(l, {'name': dyn(l.name), 'limit': dyn(l.limit),
          'room': dyn(int(l.limit) - int(l.?used.orValue(0)) + int(variables.target[0].?replicas.orValue(0)))})
        .filter(l, object.spec.maxReplicas > int(l.room))
  validations:
    - expression: size(variables.exceeded) == 0
      message: "LimitExceeded: maxReplicas is more than the workload's License allows. Lower it, or get a license with a higher limit."
      messageExpression: >-
        'LimitExceeded: maxReplicas is ' + string(object.spec.maxReplicas) + ', but the License "' + params.metadata.name
        + '" allows ' + string(variables.exceeded[0].limit) + ' "' + variables.exceeded[0].name + '", which leaves this workload '
        + string([int(variables.exceeded[0].room), 0].max()) + '. '
        + (params.spec.?enforcement.orValue('Warn') == 'Deny' ? 'A step past that is refused whole, so it can stay below even that. ' : '')
        + 'Lower maxReplicas, or get a license with a higher limit.'
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: {{ $name }}
  labels:
    {{- include "signet.labels" . | nindent 4 }}
spec:
  policyName: {{ $name }}
  validationActions: [Warn]
  paramRef: {selector: {}, parameterNotFoundAction: Allow}
{{- end }}
