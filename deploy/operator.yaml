# Generated from charts/signet by `npm run generate`. Do not edit.
---
# Source: signet/templates/disruption-budget.yaml
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: signet
  namespace: "signet-system"
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  maxUnavailable: 1
  # A broken operator must not hold up a drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: signet
      app.kubernetes.io/instance: signet
---
# Source: signet/templates/rbac.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: signet
  namespace: "signet-system"
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
---
# Source: signet/templates/typo-policies.yaml
# A policy sees one License at a time, and so cannot tell that none has a name. The operator lists their names here.
apiVersion: v1
kind: ConfigMap
metadata:
  name: signet.license-index
  namespace: "signet-system"
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
    signet.dev/license-index-of: signet
---
# Source: signet/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: signet
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
rules:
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
    verbs: [list, watch]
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
# Source: signet/templates/user-roles.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: signet:edit
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - apiGroups: [signet.dev]
    resources: [licenses, licensedproducts]
    verbs: [create, update, patch, delete, deletecollection]
---
# Source: signet/templates/user-roles.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: signet:view
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups: [signet.dev]
    resources: [licenses, licensedproducts]
    verbs: [get, list, watch]
---
# Source: signet/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: signet
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: signet}
subjects:
  - kind: ServiceAccount
    name: signet
    namespace: "signet-system"
---
# Source: signet/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: signet
  namespace: "signet-system"
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
rules:
  # A create cannot be limited by name.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [signet]
    verbs: [get, update]
  # The remembered state, and the watch log.
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [list, watch, create, update]
  # The ledger of seats and meters.
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get, list, watch, create, update]
---
# Source: signet/templates/user-roles.yaml
# The Lease says when the operator was watching, which a tenant's usage report needs.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: signet:watch-log
  namespace: "signet-system"
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [signet]
    verbs: [get]
---
# Source: signet/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: signet
  namespace: "signet-system"
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: signet}
subjects:
  - kind: ServiceAccount
    name: signet
    namespace: "signet-system"
---
# Source: signet/templates/user-roles.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: signet:watch-log
  namespace: "signet-system"
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: "signet:watch-log"}
subjects:
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: "system:authenticated"}
---
# Source: signet/templates/ledger.yaml
apiVersion: v1
kind: Service
metadata:
  name: ledger-signet
  namespace: "signet-system"
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  selector:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
  ports:
    - {name: ledger, port: 8082, targetPort: ledger, appProtocol: tcp}
---
# Source: signet/templates/monitoring.yaml
apiVersion: v1
kind: Service
metadata:
  name: signet
  namespace: "signet-system"
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  # Each replica is scraped by its own address.
  clusterIP: None
  selector:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
  ports:
    - {name: metrics, port: 8081, targetPort: metrics}
    # A standby dials the leader's own address, and Istio uses mutual TLS for that only if a headless Service has the port.
    - {name: ledger, port: 8082, targetPort: ledger, appProtocol: tcp}
---
# Source: signet/templates/deployment.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: signet
  namespace: "signet-system"
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: signet
      app.kubernetes.io/instance: signet
  template:
    metadata:
      labels:
        app.kubernetes.io/instance: signet
        app.kubernetes.io/name: signet
        app.kubernetes.io/version: 0.1.0
    spec:
      serviceAccountName: signet
      shareProcessNamespace: true
      enableServiceLinks: false
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: signet
              app.kubernetes.io/instance: signet
      containers:
        - name: operator
          image: "localhost/signet:0.1.0"
          imagePullPolicy: IfNotPresent
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext: {"allowPrivilegeEscalation":false,"capabilities":{"drop":["ALL"]},"readOnlyRootFilesystem":true,"runAsNonRoot":true,"seccompProfile":{"type":"RuntimeDefault"}}
          resources: {"limits":{"cpu":"500m","memory":"384Mi"},"requests":{"cpu":"125m","memory":"128Mi"}}
          args:
            - operator
            - --log-level=info
            - --ledger-port=8082
            - "--ledger-url=http://ledger-signet.$(POD_NAMESPACE).svc:8082"
            - --ledger-address=$(POD_IP)
          env:
            - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
            # Not the release's, so that the address follows a Kustomize overlay to another namespace.
            - {name: POD_NAMESPACE, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}
          ports:
            - {name: metrics, containerPort: 8081}
            - {name: ledger, containerPort: 8082}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 20
            timeoutSeconds: 5
---
# Source: signet/templates/admission-policy.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: signet.warn
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  failurePolicy: Ignore
  paramKind: {apiVersion: signet.dev/v1, kind: License}
  matchConstraints:
    objectSelector:
      matchExpressions:
        - {key: signet.dev/license, operator: Exists}
    resourceRules:
      - {apiGroups: [apps], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [deployments, statefulsets, daemonsets]}
      - {apiGroups: [batch], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [jobs, cronjobs]}
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [pods]}
  matchConditions:
    - name: of-this-policy
      expression: >-
        params.spec.?enforcement.orValue('Warn') == 'Warn'
        && params.spec.?operatorClass.orValue('') == ''
    # Until an operator has written a status, nothing is known of what is granted.
    - name: has-a-verdict
      expression: params.?status.?mode.hasValue()
    - name: its-own-license
      expression: >-
        request.?subResource.orValue('') == 'scale'
        ? size(dyn(params).?status.?workloads.orValue([]).filter(w, w.name == object.metadata.name && w.kind.lowerAscii() + 's' == request.resource.resource)) > 0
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
      expression: "dyn(params).?status.?workloads.orValue([]).filter(w, w.name == object.metadata.name && w.kind.lowerAscii() + 's' == request.resource.resource)"
    - name: resources
      expression: >-
        variables.status.?limits.orValue([]).filter(l, l.?counts.orValue('') == 'Resource' && has(l.limit))
        .map(l, {'name': dyn(l.name), 'limit': dyn(l.limit), 'unit': dyn(l.unit), 'used': dyn(double(l.?used.orValue(dyn(0)))),
          'resource': dyn(l.unit == 'cores' ? 'cpu' : l.unit == 'GiB' ? 'memory' : string(l.unit))})
    - name: oldActive
      expression: >-
        oldObject != null
        && dyn(oldObject).metadata.?labels[?'signet.dev/license'].orValue('') == params.metadata.name
        && !has(dyn(oldObject).metadata.deletionTimestamp)
        && !dyn(oldObject).spec.?suspend.orValue(false)
        && !(dyn(oldObject).?status.?phase.orValue('') in ['Succeeded', 'Failed'])
        && !(request.resource.resource == 'jobs' && dyn(oldObject).?status.?conditions.orValue([]).exists(c,
          c.status == 'True' && c.type in ['Complete', 'Failed', 'SuccessCriteriaMet', 'FailureTarget']))
    - name: oldSpec
      expression: dyn(dyn(oldObject).?spec.?jobTemplate.?spec.orValue(dyn(oldObject).?spec.orValue({})))
    - name: oldMetadata
      expression: >-
        !variables.oldActive ? [] : [
          dyn(dyn(oldObject).metadata),
          dyn(dyn(oldObject).spec.?jobTemplate.?metadata.orValue({})),
          dyn(variables.oldSpec.?template.?metadata.orValue({}))]
    - name: oldTier
      expression: "(variables.oldMetadata.map(m, m.?annotations[?'signet.dev/tier'].orValue('').trim()).filter(v, v != '') + [''])[0]"
    - name: oldFeatures
      expression: "(variables.oldMetadata.map(m, m.?annotations[?'signet.dev/features'].orValue('').trim()).filter(v, v != '') + [''])[0].split(',').map(n, n.trim()).filter(n, n != '')"
    - name: oldLimits
      expression: >-
        variables.isScale ? variables.listed[0].?countsToward.orValue([])
        : (variables.oldMetadata.map(m, m.?annotations[?'signet.dev/counts-toward'].orValue('').trim()).filter(v, v != '') + [''])[0].split(',').map(n, n.trim()).filter(n, n != '')
    - name: oldReplicas
      expression: >-
        request.resource.resource in ['deployments', 'statefulsets']
          ? int(variables.oldSpec.?replicas.orValue(0))
        : request.resource.resource == 'daemonsets'
          ? int(dyn(oldObject).?status.?desiredNumberScheduled.orValue(0))
        : [int(variables.oldSpec.?parallelism.orValue(1)), int(variables.oldSpec.?completions.orValue(2147483647))].min()
    # By limit on a resource, what one replica's lasting containers may use. One with no limit adds nothing: only its node knows.
    - name: oldPod
      expression: dyn(variables.oldSpec.?template.?spec.orValue(variables.oldSpec))
    - name: oldAmounts
      expression: >-
        variables.resources.map(r, {'name': dyn(r.name), 'amount': dyn(
          !(r.name in variables.oldLimits) ? 0.0
          : double(variables.oldReplicas) * (variables.isScale ? double(variables.listed[0].?perReplica[?r.name].orValue(dyn(0)))
            : [((variables.oldPod.?containers.orValue([])
                + variables.oldPod.?initContainers.orValue([]).filter(c, c.?restartPolicy.orValue('') == 'Always'))
              .filter(c, !(c.name in ['signet-sidecar', 'signet-gate']))
              .map(c, quantity(string(c.?resources.?limits[?r.resource].orValue('0'))).asApproximateFloat()) + [0.0]).sum(),
              quantity(string(variables.oldPod.?resources.?limits[?r.resource].orValue('1E'))).asApproximateFloat()].min()
            / (r.resource == 'memory' ? 1073741824.0 : 1.0)))})
    - name: newActive
      expression: >-
        object != null
        && dyn(object).metadata.?labels[?'signet.dev/license'].orValue('') == params.metadata.name
        && !has(dyn(object).metadata.deletionTimestamp)
        && !dyn(object).spec.?suspend.orValue(false)
        && !(dyn(object).?status.?phase.orValue('') in ['Succeeded', 'Failed'])
        && !(request.resource.resource == 'jobs' && dyn(object).?status.?conditions.orValue([]).exists(c,
          c.status == 'True' && c.type in ['Complete', 'Failed', 'SuccessCriteriaMet', 'FailureTarget']))
    - name: newSpec
      expression: dyn(dyn(object).?spec.?jobTemplate.?spec.orValue(dyn(object).?spec.orValue({})))
    - name: newMetadata
      expression: >-
        !variables.newActive ? [] : [
          dyn(dyn(object).metadata),
          dyn(dyn(object).spec.?jobTemplate.?metadata.orValue({})),
          dyn(variables.newSpec.?template.?metadata.orValue({}))]
    - name: newTier
      expression: "(variables.newMetadata.map(m, m.?annotations[?'signet.dev/tier'].orValue('').trim()).filter(v, v != '') + [''])[0]"
    - name: newFeatures
      expression: "(variables.newMetadata.map(m, m.?annotations[?'signet.dev/features'].orValue('').trim()).filter(v, v != '') + [''])[0].split(',').map(n, n.trim()).filter(n, n != '')"
    - name: newLimits
      expression: >-
        variables.isScale ? variables.listed[0].?countsToward.orValue([])
        : (variables.newMetadata.map(m, m.?annotations[?'signet.dev/counts-toward'].orValue('').trim()).filter(v, v != '') + [''])[0].split(',').map(n, n.trim()).filter(n, n != '')
    - name: newReplicas
      expression: >-
        request.resource.resource in ['deployments', 'statefulsets']
          ? int(variables.newSpec.?replicas.orValue(0))
        : request.resource.resource == 'daemonsets'
          ? int(dyn(object).?status.?desiredNumberScheduled.orValue(0))
        : [int(variables.newSpec.?parallelism.orValue(1)), int(variables.newSpec.?completions.orValue(2147483647))].min()
    # By limit on a resource, what one replica's lasting containers may use. One with no limit adds nothing: only its node knows.
    - name: newPod
      expression: dyn(variables.newSpec.?template.?spec.orValue(variables.newSpec))
    - name: newAmounts
      expression: >-
        variables.resources.map(r, {'name': dyn(r.name), 'amount': dyn(
          !(r.name in variables.newLimits) ? 0.0
          : double(variables.newReplicas) * (variables.isScale ? double(variables.listed[0].?perReplica[?r.name].orValue(dyn(0)))
            : [((variables.newPod.?containers.orValue([])
                + variables.newPod.?initContainers.orValue([]).filter(c, c.?restartPolicy.orValue('') == 'Always'))
              .filter(c, !(c.name in ['signet-sidecar', 'signet-gate']))
              .map(c, quantity(string(c.?resources.?limits[?r.resource].orValue('0'))).asApproximateFloat()) + [0.0]).sum(),
              quantity(string(variables.newPod.?resources.?limits[?r.resource].orValue('1E'))).asApproximateFloat()].min()
            / (r.resource == 'memory' ? 1073741824.0 : 1.0)))})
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
# Source: signet/templates/admission-policy.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: signet.warn-scale
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  failurePolicy: Ignore
  paramKind: {apiVersion: signet.dev/v1, kind: License}
  matchConstraints:
    resourceRules:
      - {apiGroups: [apps], apiVersions: [v1], operations: [UPDATE], resources: [deployments/scale, statefulsets/scale]}
  matchConditions:
    - name: of-this-policy
      expression: >-
        params.spec.?enforcement.orValue('Warn') == 'Warn'
        && params.spec.?operatorClass.orValue('') == ''
    # Until an operator has written a status, nothing is known of what is granted.
    - name: has-a-verdict
      expression: params.?status.?mode.hasValue()
    - name: its-own-license
      expression: >-
        request.?subResource.orValue('') == 'scale'
        ? size(dyn(params).?status.?workloads.orValue([]).filter(w, w.name == object.metadata.name && w.kind.lowerAscii() + 's' == request.resource.resource)) > 0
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
      expression: "dyn(params).?status.?workloads.orValue([]).filter(w, w.name == object.metadata.name && w.kind.lowerAscii() + 's' == request.resource.resource)"
    - name: resources
      expression: >-
        variables.status.?limits.orValue([]).filter(l, l.?counts.orValue('') == 'Resource' && has(l.limit))
        .map(l, {'name': dyn(l.name), 'limit': dyn(l.limit), 'unit': dyn(l.unit), 'used': dyn(double(l.?used.orValue(dyn(0)))),
          'resource': dyn(l.unit == 'cores' ? 'cpu' : l.unit == 'GiB' ? 'memory' : string(l.unit))})
    - name: oldActive
      expression: >-
        oldObject != null
        && dyn(oldObject).metadata.?labels[?'signet.dev/license'].orValue('') == params.metadata.name
        && !has(dyn(oldObject).metadata.deletionTimestamp)
        && !dyn(oldObject).spec.?suspend.orValue(false)
        && !(dyn(oldObject).?status.?phase.orValue('') in ['Succeeded', 'Failed'])
        && !(request.resource.resource == 'jobs' && dyn(oldObject).?status.?conditions.orValue([]).exists(c,
          c.status == 'True' && c.type in ['Complete', 'Failed', 'SuccessCriteriaMet', 'FailureTarget']))
    - name: oldSpec
      expression: dyn(dyn(oldObject).?spec.?jobTemplate.?spec.orValue(dyn(oldObject).?spec.orValue({})))
    - name: oldMetadata
      expression: >-
        !variables.oldActive ? [] : [
          dyn(dyn(oldObject).metadata),
          dyn(dyn(oldObject).spec.?jobTemplate.?metadata.orValue({})),
          dyn(variables.oldSpec.?template.?metadata.orValue({}))]
    - name: oldTier
      expression: "(variables.oldMetadata.map(m, m.?annotations[?'signet.dev/tier'].orValue('').trim()).filter(v, v != '') + [''])[0]"
    - name: oldFeatures
      expression: "(variables.oldMetadata.map(m, m.?annotations[?'signet.dev/features'].orValue('').trim()).filter(v, v != '') + [''])[0].split(',').map(n, n.trim()).filter(n, n != '')"
    - name: oldLimits
      expression: >-
        variables.isScale ? variables.listed[0].?countsToward.orValue([])
        : (variables.oldMetadata.map(m, m.?annotations[?'signet.dev/counts-toward'].orValue('').trim()).filter(v, v != '') + [''])[0].split(',').map(n, n.trim()).filter(n, n != '')
    - name: oldReplicas
      expression: >-
        request.resource.resource in ['deployments', 'statefulsets']
          ? int(variables.oldSpec.?replicas.orValue(0))
        : request.resource.resource == 'daemonsets'
          ? int(dyn(oldObject).?status.?desiredNumberScheduled.orValue(0))
        : [int(variables.oldSpec.?parallelism.orValue(1)), int(variables.oldSpec.?completions.orValue(2147483647))].min()
    # By limit on a resource, what one replica's lasting containers may use. One with no limit adds nothing: only its node knows.
    - name: oldPod
      expression: dyn(variables.oldSpec.?template.?spec.orValue(variables.oldSpec))
    - name: oldAmounts
      expression: >-
        variables.resources.map(r, {'name': dyn(r.name), 'amount': dyn(
          !(r.name in variables.oldLimits) ? 0.0
          : double(variables.oldReplicas) * (variables.isScale ? double(variables.listed[0].?perReplica[?r.name].orValue(dyn(0)))
            : [((variables.oldPod.?containers.orValue([])
                + variables.oldPod.?initContainers.orValue([]).filter(c, c.?restartPolicy.orValue('') == 'Always'))
              .filter(c, !(c.name in ['signet-sidecar', 'signet-gate']))
              .map(c, quantity(string(c.?resources.?limits[?r.resource].orValue('0'))).asApproximateFloat()) + [0.0]).sum(),
              quantity(string(variables.oldPod.?resources.?limits[?r.resource].orValue('1E'))).asApproximateFloat()].min()
            / (r.resource == 'memory' ? 1073741824.0 : 1.0)))})
    - name: newActive
      expression: >-
        object != null
        && dyn(object).metadata.?labels[?'signet.dev/license'].orValue('') == params.metadata.name
        && !has(dyn(object).metadata.deletionTimestamp)
        && !dyn(object).spec.?suspend.orValue(false)
        && !(dyn(object).?status.?phase.orValue('') in ['Succeeded', 'Failed'])
        && !(request.resource.resource == 'jobs' && dyn(object).?status.?conditions.orValue([]).exists(c,
          c.status == 'True' && c.type in ['Complete', 'Failed', 'SuccessCriteriaMet', 'FailureTarget']))
    - name: newSpec
      expression: dyn(dyn(object).?spec.?jobTemplate.?spec.orValue(dyn(object).?spec.orValue({})))
    - name: newMetadata
      expression: >-
        !variables.newActive ? [] : [
          dyn(dyn(object).metadata),
          dyn(dyn(object).spec.?jobTemplate.?metadata.orValue({})),
          dyn(variables.newSpec.?template.?metadata.orValue({}))]
    - name: newTier
      expression: "(variables.newMetadata.map(m, m.?annotations[?'signet.dev/tier'].orValue('').trim()).filter(v, v != '') + [''])[0]"
    - name: newFeatures
      expression: "(variables.newMetadata.map(m, m.?annotations[?'signet.dev/features'].orValue('').trim()).filter(v, v != '') + [''])[0].split(',').map(n, n.trim()).filter(n, n != '')"
    - name: newLimits
      expression: >-
        variables.isScale ? variables.listed[0].?countsToward.orValue([])
        : (variables.newMetadata.map(m, m.?annotations[?'signet.dev/counts-toward'].orValue('').trim()).filter(v, v != '') + [''])[0].split(',').map(n, n.trim()).filter(n, n != '')
    - name: newReplicas
      expression: >-
        request.resource.resource in ['deployments', 'statefulsets']
          ? int(variables.newSpec.?replicas.orValue(0))
        : request.resource.resource == 'daemonsets'
          ? int(dyn(object).?status.?desiredNumberScheduled.orValue(0))
        : [int(variables.newSpec.?parallelism.orValue(1)), int(variables.newSpec.?completions.orValue(2147483647))].min()
    # By limit on a resource, what one replica's lasting containers may use. One with no limit adds nothing: only its node knows.
    - name: newPod
      expression: dyn(variables.newSpec.?template.?spec.orValue(variables.newSpec))
    - name: newAmounts
      expression: >-
        variables.resources.map(r, {'name': dyn(r.name), 'amount': dyn(
          !(r.name in variables.newLimits) ? 0.0
          : double(variables.newReplicas) * (variables.isScale ? double(variables.listed[0].?perReplica[?r.name].orValue(dyn(0)))
            : [((variables.newPod.?containers.orValue([])
                + variables.newPod.?initContainers.orValue([]).filter(c, c.?restartPolicy.orValue('') == 'Always'))
              .filter(c, !(c.name in ['signet-sidecar', 'signet-gate']))
              .map(c, quantity(string(c.?resources.?limits[?r.resource].orValue('0'))).asApproximateFloat()) + [0.0]).sum(),
              quantity(string(variables.newPod.?resources.?limits[?r.resource].orValue('1E'))).asApproximateFloat()].min()
            / (r.resource == 'memory' ? 1073741824.0 : 1.0)))})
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
# Source: signet/templates/admission-policy.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: signet.deny
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  failurePolicy: Ignore
  paramKind: {apiVersion: signet.dev/v1, kind: License}
  matchConstraints:
    objectSelector:
      matchExpressions:
        - {key: signet.dev/license, operator: Exists}
    resourceRules:
      - {apiGroups: [apps], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [deployments, statefulsets, daemonsets]}
      - {apiGroups: [batch], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [jobs, cronjobs]}
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE, UPDATE], resources: [pods]}
  matchConditions:
    - name: of-this-policy
      expression: >-
        params.spec.?enforcement.orValue('Warn') == 'Deny'
        && params.spec.?operatorClass.orValue('') == ''
    # Until an operator has written a status, nothing is known of what is granted.
    - name: has-a-verdict
      expression: params.?status.?mode.hasValue()
    - name: its-own-license
      expression: >-
        request.?subResource.orValue('') == 'scale'
        ? size(dyn(params).?status.?workloads.orValue([]).filter(w, w.name == object.metadata.name && w.kind.lowerAscii() + 's' == request.resource.resource)) > 0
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
      expression: "dyn(params).?status.?workloads.orValue([]).filter(w, w.name == object.metadata.name && w.kind.lowerAscii() + 's' == request.resource.resource)"
    - name: resources
      expression: >-
        variables.status.?limits.orValue([]).filter(l, l.?counts.orValue('') == 'Resource' && has(l.limit))
        .map(l, {'name': dyn(l.name), 'limit': dyn(l.limit), 'unit': dyn(l.unit), 'used': dyn(double(l.?used.orValue(dyn(0)))),
          'resource': dyn(l.unit == 'cores' ? 'cpu' : l.unit == 'GiB' ? 'memory' : string(l.unit))})
    - name: oldActive
      expression: >-
        oldObject != null
        && dyn(oldObject).metadata.?labels[?'signet.dev/license'].orValue('') == params.metadata.name
        && !has(dyn(oldObject).metadata.deletionTimestamp)
        && !dyn(oldObject).spec.?suspend.orValue(false)
        && !(dyn(oldObject).?status.?phase.orValue('') in ['Succeeded', 'Failed'])
        && !(request.resource.resource == 'jobs' && dyn(oldObject).?status.?conditions.orValue([]).exists(c,
          c.status == 'True' && c.type in ['Complete', 'Failed', 'SuccessCriteriaMet', 'FailureTarget']))
    - name: oldSpec
      expression: dyn(dyn(oldObject).?spec.?jobTemplate.?spec.orValue(dyn(oldObject).?spec.orValue({})))
    - name: oldMetadata
      expression: >-
        !variables.oldActive ? [] : [
          dyn(dyn(oldObject).metadata),
          dyn(dyn(oldObject).spec.?jobTemplate.?metadata.orValue({})),
          dyn(variables.oldSpec.?template.?metadata.orValue({}))]
    - name: oldTier
      expression: "(variables.oldMetadata.map(m, m.?annotations[?'signet.dev/tier'].orValue('').trim()).filter(v, v != '') + [''])[0]"
    - name: oldFeatures
      expression: "(variables.oldMetadata.map(m, m.?annotations[?'signet.dev/features'].orValue('').trim()).filter(v, v != '') + [''])[0].split(',').map(n, n.trim()).filter(n, n != '')"
    - name: oldLimits
      expression: >-
        variables.isScale ? variables.listed[0].?countsToward.orValue([])
        : (variables.oldMetadata.map(m, m.?annotations[?'signet.dev/counts-toward'].orValue('').trim()).filter(v, v != '') + [''])[0].split(',').map(n, n.trim()).filter(n, n != '')
    - name: oldReplicas
      expression: >-
        request.resource.resource in ['deployments', 'statefulsets']
          ? int(variables.oldSpec.?replicas.orValue(0))
        : request.resource.resource == 'daemonsets'
          ? int(dyn(oldObject).?status.?desiredNumberScheduled.orValue(0))
        : [int(variables.oldSpec.?parallelism.orValue(1)), int(variables.oldSpec.?completions.orValue(2147483647))].min()
    # By limit on a resource, what one replica's lasting containers may use. One with no limit adds nothing: only its node knows.
    - name: oldPod
      expression: dyn(variables.oldSpec.?template.?spec.orValue(variables.oldSpec))
    - name: oldAmounts
      expression: >-
        variables.resources.map(r, {'name': dyn(r.name), 'amount': dyn(
          !(r.name in variables.oldLimits) ? 0.0
          : double(variables.oldReplicas) * (variables.isScale ? double(variables.listed[0].?perReplica[?r.name].orValue(dyn(0)))
            : [((variables.oldPod.?containers.orValue([])
                + variables.oldPod.?initContainers.orValue([]).filter(c, c.?restartPolicy.orValue('') == 'Always'))
              .filter(c, !(c.name in ['signet-sidecar', 'signet-gate']))
              .map(c, quantity(string(c.?resources.?limits[?r.resource].orValue('0'))).asApproximateFloat()) + [0.0]).sum(),
              quantity(string(variables.oldPod.?resources.?limits[?r.resource].orValue('1E'))).asApproximateFloat()].min()
            / (r.resource == 'memory' ? 1073741824.0 : 1.0)))})
    - name: newActive
      expression: >-
        object != null
        && dyn(object).metadata.?labels[?'signet.dev/license'].orValue('') == params.metadata.name
        && !has(dyn(object).metadata.deletionTimestamp)
        && !dyn(object).spec.?suspend.orValue(false)
        && !(dyn(object).?status.?phase.orValue('') in ['Succeeded', 'Failed'])
        && !(request.resource.resource == 'jobs' && dyn(object).?status.?conditions.orValue([]).exists(c,
          c.status == 'True' && c.type in ['Complete', 'Failed', 'SuccessCriteriaMet', 'FailureTarget']))
    - name: newSpec
      expression: dyn(dyn(object).?spec.?jobTemplate.?spec.orValue(dyn(object).?spec.orValue({})))
    - name: newMetadata
      expression: >-
        !variables.newActive ? [] : [
          dyn(dyn(object).metadata),
          dyn(dyn(object).spec.?jobTemplate.?metadata.orValue({})),
          dyn(variables.newSpec.?template.?metadata.orValue({}))]
    - name: newTier
      expression: "(variables.newMetadata.map(m, m.?annotations[?'signet.dev/tier'].orValue('').trim()).filter(v, v != '') + [''])[0]"
    - name: newFeatures
      expression: "(variables.newMetadata.map(m, m.?annotations[?'signet.dev/features'].orValue('').trim()).filter(v, v != '') + [''])[0].split(',').map(n, n.trim()).filter(n, n != '')"
    - name: newLimits
      expression: >-
        variables.isScale ? variables.listed[0].?countsToward.orValue([])
        : (variables.newMetadata.map(m, m.?annotations[?'signet.dev/counts-toward'].orValue('').trim()).filter(v, v != '') + [''])[0].split(',').map(n, n.trim()).filter(n, n != '')
    - name: newReplicas
      expression: >-
        request.resource.resource in ['deployments', 'statefulsets']
          ? int(variables.newSpec.?replicas.orValue(0))
        : request.resource.resource == 'daemonsets'
          ? int(dyn(object).?status.?desiredNumberScheduled.orValue(0))
        : [int(variables.newSpec.?parallelism.orValue(1)), int(variables.newSpec.?completions.orValue(2147483647))].min()
    # By limit on a resource, what one replica's lasting containers may use. One with no limit adds nothing: only its node knows.
    - name: newPod
      expression: dyn(variables.newSpec.?template.?spec.orValue(variables.newSpec))
    - name: newAmounts
      expression: >-
        variables.resources.map(r, {'name': dyn(r.name), 'amount': dyn(
          !(r.name in variables.newLimits) ? 0.0
          : double(variables.newReplicas) * (variables.isScale ? double(variables.listed[0].?perReplica[?r.name].orValue(dyn(0)))
            : [((variables.newPod.?containers.orValue([])
                + variables.newPod.?initContainers.orValue([]).filter(c, c.?restartPolicy.orValue('') == 'Always'))
              .filter(c, !(c.name in ['signet-sidecar', 'signet-gate']))
              .map(c, quantity(string(c.?resources.?limits[?r.resource].orValue('0'))).asApproximateFloat()) + [0.0]).sum(),
              quantity(string(variables.newPod.?resources.?limits[?r.resource].orValue('1E'))).asApproximateFloat()].min()
            / (r.resource == 'memory' ? 1073741824.0 : 1.0)))})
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
# Source: signet/templates/admission-policy.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: signet.deny-scale
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  failurePolicy: Ignore
  paramKind: {apiVersion: signet.dev/v1, kind: License}
  matchConstraints:
    resourceRules:
      - {apiGroups: [apps], apiVersions: [v1], operations: [UPDATE], resources: [deployments/scale, statefulsets/scale]}
  matchConditions:
    - name: of-this-policy
      expression: >-
        params.spec.?enforcement.orValue('Warn') == 'Deny'
        && params.spec.?operatorClass.orValue('') == ''
    # Until an operator has written a status, nothing is known of what is granted.
    - name: has-a-verdict
      expression: params.?status.?mode.hasValue()
    - name: its-own-license
      expression: >-
        request.?subResource.orValue('') == 'scale'
        ? size(dyn(params).?status.?workloads.orValue([]).filter(w, w.name == object.metadata.name && w.kind.lowerAscii() + 's' == request.resource.resource)) > 0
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
      expression: "dyn(params).?status.?workloads.orValue([]).filter(w, w.name == object.metadata.name && w.kind.lowerAscii() + 's' == request.resource.resource)"
    - name: resources
      expression: >-
        variables.status.?limits.orValue([]).filter(l, l.?counts.orValue('') == 'Resource' && has(l.limit))
        .map(l, {'name': dyn(l.name), 'limit': dyn(l.limit), 'unit': dyn(l.unit), 'used': dyn(double(l.?used.orValue(dyn(0)))),
          'resource': dyn(l.unit == 'cores' ? 'cpu' : l.unit == 'GiB' ? 'memory' : string(l.unit))})
    - name: oldActive
      expression: >-
        oldObject != null
        && dyn(oldObject).metadata.?labels[?'signet.dev/license'].orValue('') == params.metadata.name
        && !has(dyn(oldObject).metadata.deletionTimestamp)
        && !dyn(oldObject).spec.?suspend.orValue(false)
        && !(dyn(oldObject).?status.?phase.orValue('') in ['Succeeded', 'Failed'])
        && !(request.resource.resource == 'jobs' && dyn(oldObject).?status.?conditions.orValue([]).exists(c,
          c.status == 'True' && c.type in ['Complete', 'Failed', 'SuccessCriteriaMet', 'FailureTarget']))
    - name: oldSpec
      expression: dyn(dyn(oldObject).?spec.?jobTemplate.?spec.orValue(dyn(oldObject).?spec.orValue({})))
    - name: oldMetadata
      expression: >-
        !variables.oldActive ? [] : [
          dyn(dyn(oldObject).metadata),
          dyn(dyn(oldObject).spec.?jobTemplate.?metadata.orValue({})),
          dyn(variables.oldSpec.?template.?metadata.orValue({}))]
    - name: oldTier
      expression: "(variables.oldMetadata.map(m, m.?annotations[?'signet.dev/tier'].orValue('').trim()).filter(v, v != '') + [''])[0]"
    - name: oldFeatures
      expression: "(variables.oldMetadata.map(m, m.?annotations[?'signet.dev/features'].orValue('').trim()).filter(v, v != '') + [''])[0].split(',').map(n, n.trim()).filter(n, n != '')"
    - name: oldLimits
      expression: >-
        variables.isScale ? variables.listed[0].?countsToward.orValue([])
        : (variables.oldMetadata.map(m, m.?annotations[?'signet.dev/counts-toward'].orValue('').trim()).filter(v, v != '') + [''])[0].split(',').map(n, n.trim()).filter(n, n != '')
    - name: oldReplicas
      expression: >-
        request.resource.resource in ['deployments', 'statefulsets']
          ? int(variables.oldSpec.?replicas.orValue(0))
        : request.resource.resource == 'daemonsets'
          ? int(dyn(oldObject).?status.?desiredNumberScheduled.orValue(0))
        : [int(variables.oldSpec.?parallelism.orValue(1)), int(variables.oldSpec.?completions.orValue(2147483647))].min()
    # By limit on a resource, what one replica's lasting containers may use. One with no limit adds nothing: only its node knows.
    - name: oldPod
      expression: dyn(variables.oldSpec.?template.?spec.orValue(variables.oldSpec))
    - name: oldAmounts
      expression: >-
        variables.resources.map(r, {'name': dyn(r.name), 'amount': dyn(
          !(r.name in variables.oldLimits) ? 0.0
          : double(variables.oldReplicas) * (variables.isScale ? double(variables.listed[0].?perReplica[?r.name].orValue(dyn(0)))
            : [((variables.oldPod.?containers.orValue([])
                + variables.oldPod.?initContainers.orValue([]).filter(c, c.?restartPolicy.orValue('') == 'Always'))
              .filter(c, !(c.name in ['signet-sidecar', 'signet-gate']))
              .map(c, quantity(string(c.?resources.?limits[?r.resource].orValue('0'))).asApproximateFloat()) + [0.0]).sum(),
              quantity(string(variables.oldPod.?resources.?limits[?r.resource].orValue('1E'))).asApproximateFloat()].min()
            / (r.resource == 'memory' ? 1073741824.0 : 1.0)))})
    - name: newActive
      expression: >-
        object != null
        && dyn(object).metadata.?labels[?'signet.dev/license'].orValue('') == params.metadata.name
        && !has(dyn(object).metadata.deletionTimestamp)
        && !dyn(object).spec.?suspend.orValue(false)
        && !(dyn(object).?status.?phase.orValue('') in ['Succeeded', 'Failed'])
        && !(request.resource.resource == 'jobs' && dyn(object).?status.?conditions.orValue([]).exists(c,
          c.status == 'True' && c.type in ['Complete', 'Failed', 'SuccessCriteriaMet', 'FailureTarget']))
    - name: newSpec
      expression: dyn(dyn(object).?spec.?jobTemplate.?spec.orValue(dyn(object).?spec.orValue({})))
    - name: newMetadata
      expression: >-
        !variables.newActive ? [] : [
          dyn(dyn(object).metadata),
          dyn(dyn(object).spec.?jobTemplate.?metadata.orValue({})),
          dyn(variables.newSpec.?template.?metadata.orValue({}))]
    - name: newTier
      expression: "(variables.newMetadata.map(m, m.?annotations[?'signet.dev/tier'].orValue('').trim()).filter(v, v != '') + [''])[0]"
    - name: newFeatures
      expression: "(variables.newMetadata.map(m, m.?annotations[?'signet.dev/features'].orValue('').trim()).filter(v, v != '') + [''])[0].split(',').map(n, n.trim()).filter(n, n != '')"
    - name: newLimits
      expression: >-
        variables.isScale ? variables.listed[0].?countsToward.orValue([])
        : (variables.newMetadata.map(m, m.?annotations[?'signet.dev/counts-toward'].orValue('').trim()).filter(v, v != '') + [''])[0].split(',').map(n, n.trim()).filter(n, n != '')
    - name: newReplicas
      expression: >-
        request.resource.resource in ['deployments', 'statefulsets']
          ? int(variables.newSpec.?replicas.orValue(0))
        : request.resource.resource == 'daemonsets'
          ? int(dyn(object).?status.?desiredNumberScheduled.orValue(0))
        : [int(variables.newSpec.?parallelism.orValue(1)), int(variables.newSpec.?completions.orValue(2147483647))].min()
    # By limit on a resource, what one replica's lasting containers may use. One with no limit adds nothing: only its node knows.
    - name: newPod
      expression: dyn(variables.newSpec.?template.?spec.orValue(variables.newSpec))
    - name: newAmounts
      expression: >-
        variables.resources.map(r, {'name': dyn(r.name), 'amount': dyn(
          !(r.name in variables.newLimits) ? 0.0
          : double(variables.newReplicas) * (variables.isScale ? double(variables.listed[0].?perReplica[?r.name].orValue(dyn(0)))
            : [((variables.newPod.?containers.orValue([])
                + variables.newPod.?initContainers.orValue([]).filter(c, c.?restartPolicy.orValue('') == 'Always'))
              .filter(c, !(c.name in ['signet-sidecar', 'signet-gate']))
              .map(c, quantity(string(c.?resources.?limits[?r.resource].orValue('0'))).asApproximateFloat()) + [0.0]).sum(),
              quantity(string(variables.newPod.?resources.?limits[?r.resource].orValue('1E'))).asApproximateFloat()].min()
            / (r.resource == 'memory' ? 1073741824.0 : 1.0)))})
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
# Source: signet/templates/autoscaler-policy.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: signet.warn-autoscaler
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  failurePolicy: Ignore
  paramKind: {apiVersion: signet.dev/v1, kind: License}
  matchConstraints:
    resourceRules:
      - {apiGroups: [autoscaling], apiVersions: [v2], operations: [CREATE, UPDATE], resources: [horizontalpodautoscalers]}
  matchConditions:
    - name: of-this-class
      expression: params.spec.?operatorClass.orValue('') == ''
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
# Source: signet/templates/crd-guard.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: crds.signet
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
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
# Source: signet/templates/typo-policies.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: signet.warn-keys
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  failurePolicy: Ignore
  matchConditions:
    # Nobody reads a controller's warnings.
    - name: not-made-by-a-controller
      expression: >-
        !(request.resource.resource in ['pods', 'jobs']
          && dyn(object).metadata.?ownerReferences.orValue([]).exists(o, o.?controller.orValue(false)))
        && !request.userInfo.?username.orValue('').matches('^system:(serviceaccount:kube-system:|kube-controller-manager$)')
  matchConstraints:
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
    - name: annotationsUnknown
      expression: >-
        variables.marks.map(m, dyn(m.?annotations.orValue({}))
          .filter(k, k.startsWith('signet.dev/') && !(k.substring(11) in ["tier","features","counts-toward","ignore-containers","snapshot"]))).filter(keys, size(keys) > 0)
    - name: labelsUnknown
      expression: >-
        variables.marks.map(m, dyn(m.?labels.orValue({}))
          .filter(k, k.startsWith('signet.dev/') && !(k.substring(11) in ["license","inject","gate"]))).filter(keys, size(keys) > 0)
    - name: inject
      expression: variables.labels.map(l, l[?'signet.dev/inject'].orValue(''))
  validations:
    - expression: size(variables.annotationsUnknown) == 0
      messageExpression: >-
        'KeyMisspelt: "' + string(variables.annotationsUnknown[0][0]) + '" means nothing among annotations. Those that do: signet.dev/tier, signet.dev/features, signet.dev/counts-toward, signet.dev/ignore-containers.'
    - expression: size(variables.labelsUnknown) == 0
      messageExpression: >-
        'KeyMisspelt: "' + string(variables.labelsUnknown[0][0]) + '" means nothing among labels. Those that do: signet.dev/license, signet.dev/inject, signet.dev/gate.'
    - expression: >-
        variables.inject.all(value, value == '')
        || (string(variables.inject[2]).matches('^signet(-|$)') && 'signet.dev/license' in variables.labels[2])
      message: "InjectLabelWrong: signet.dev/inject injects nothing here. Label the pod template with signet.dev/inject=signet and signet.dev/license=NAME."
    - expression: variables.labels[2][?'signet.dev/gate'].orValue('true') in ['true', 'false']
      message: 'GateLabelWrong: with this value, signet.dev/gate adds no gate. Make it "true".'
---
# Source: signet/templates/typo-policies.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: signet.warn-label
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  paramKind: {apiVersion: v1, kind: ConfigMap}
  failurePolicy: Ignore
  matchConditions:
    # Nobody reads a controller's warnings.
    - name: not-made-by-a-controller
      expression: >-
        !(request.resource.resource in ['pods', 'jobs']
          && dyn(object).metadata.?ownerReferences.orValue([]).exists(o, o.?controller.orValue(false)))
        && !request.userInfo.?username.orValue('').matches('^system:(serviceaccount:kube-system:|kube-controller-manager$)')
  matchConstraints:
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
# Source: signet/templates/admission-policy.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: signet.warn
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: signet.warn
  validationActions: [Warn]
  paramRef: {selector: {}, parameterNotFoundAction: Allow}
---
# Source: signet/templates/admission-policy.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: signet.warn-scale
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: signet.warn-scale
  validationActions: [Warn]
  paramRef: {selector: {}, parameterNotFoundAction: Allow}
---
# Source: signet/templates/admission-policy.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: signet.deny
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: signet.deny
  validationActions: [Deny]
  paramRef: {selector: {}, parameterNotFoundAction: Allow}
---
# Source: signet/templates/admission-policy.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: signet.deny-scale
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: signet.deny-scale
  validationActions: [Deny]
  paramRef: {selector: {}, parameterNotFoundAction: Allow}
---
# Source: signet/templates/autoscaler-policy.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: signet.warn-autoscaler
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: signet.warn-autoscaler
  validationActions: [Warn]
  paramRef: {selector: {}, parameterNotFoundAction: Allow}
---
# Source: signet/templates/crd-guard.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: crds.signet
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: crds.signet
  validationActions: [Deny]
---
# Source: signet/templates/typo-policies.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: signet.warn-keys
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: signet.warn-keys
  validationActions: [Warn]
---
# Source: signet/templates/typo-policies.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: signet.warn-label
  labels:
    app.kubernetes.io/name: signet
    app.kubernetes.io/instance: signet
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: signet.warn-label
  validationActions: [Warn]
  paramRef: {name: signet.license-index, namespace: "signet-system", parameterNotFoundAction: Allow}
