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
  # Reads the Secret that a License names, and publishes <license>-signet.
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
  # The remembered state.
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [list, create, update]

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
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          resources: {"limits":{"memory":"256Mi"},"requests":{"cpu":"20m","memory":"128Mi"}}
          args:
            - operator
            - --log-level=info
          ports:
            - {name: metrics, containerPort: 8081}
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
