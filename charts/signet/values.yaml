# No image is published. Build the Dockerfile, push it, and name it here.
image:
  # global.imageRegistry replaces it.
  registry: localhost
  repository: signet
  # Empty: the chart's appVersion.
  tag: ""
  digest: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# The operator handles the Licenses whose spec.operatorClass is exactly this. A vendor that embeds the chart sets it.
operatorClass: ""

# Empty: every namespace, with a ClusterRole. Else these alone, with a Role in each.
watchNamespaces: []
# Adds the release's namespace to watchNamespaces, for a chart that cannot know where it will be installed.
watchOwnNamespace: false
# The uid of kube-system, for licenses bound to a cluster. Needed only with Roles, which cannot read it.
clusterId: ""

# Adds Signet's kinds to the built-in view, edit and admin roles, except with Roles only.
# Also lets every user get the operator's Lease, for usage reports.
userRoles: true

# Annotate licensed pods when their license changes, so that they see it in seconds. Grants patch on pods.
nudgePods: false

# Counts seats and meters for all pods. Its port stays closed until a License has some.
ledger:
  # Grants access to the Secrets of the release's namespace, where the ledger is kept.
  enabled: true
  port: 8082
  # Where sidecars find it. Empty: its Service. $(POD_IP) stands for the leader's address.
  url: ""

replicas: 2
logLevel: info

crds:
  # Whether a hook Job brings the CRDs up to date. Auto: unless the operator has Roles only. Or Always, or Never.
  upgrade: Auto
  # An admission policy that refuses to replace the CRDs with older ones.
  guard: true

admissionPolicy:
  enabled: true
  # Fail also refuses changes while the API server cannot evaluate the policy.
  failurePolicy: Ignore

# Adds the sidecar to pods that ask for it by label, where the cluster serves MutatingAdmissionPolicy.
injection:
  enabled: true
  failurePolicy: Ignore

# For injected containers, and for those that signet-lib renders in a parent chart.
sidecar:
  port: 7780
  healthPort: 7781
  # How long a new pod is held back for its first snapshot.
  startupWaitSeconds: 120
  serveProof: false
  # The license routes of Replicated's SDK. They show the license's secrets to every process in the pod.
  serveReplicated: false
  # Requests equal limits, so that a Guaranteed pod stays so. An amount of "" is left out.
  resources:
    requests: {cpu: 100m, memory: 64Mi}
    limits: {cpu: 100m, memory: 64Mi}
  # Merged over Pod Security "restricted".
  securityContext: {}

# For the operator and its hook.
resources:
  requests: {cpu: 125m, memory: 128Mi}
  limits: {cpu: 500m, memory: 384Mi}
securityContext: {}

podDisruptionBudget:
  # It is left out with one replica.
  enabled: true

networkPolicy:
  enabled: false
  apiServer:
    # The addresses behind the Service, not its own: kubectl get endpointslice kubernetes -n default
    cidrs: []
    ports: [443, 6443]
  # More egress rules, for the operator and its hook. On Cilium, cidrs do not match an API server that runs on a node.
  extraEgress: []
  # NetworkPolicy peers that may read the metrics. Empty: any.
  metricsFrom: []
  # Peers that may reach the ledger. Empty: pods with the label signet.dev/license, in the watched namespaces.
  ledgerFrom: []

serviceMonitor:
  enabled: false
  interval: 60s
  labels: {}
# Scrapes the sidecars, which alone know the usage that apps report.
podMonitor:
  enabled: false
  interval: 60s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
# A ConfigMap for the dashboard loader that Grafana's chart runs.
grafanaDashboard:
  enabled: false
  labels: {grafana_dashboard: "1"}

podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
