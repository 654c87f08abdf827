{{- /* A value as a CEL literal. CEL wants one type in a map, hence dyn. A string that starts with "=" is an expression. */}}
{{- define "signet.cel" -}}
{{- if kindIs "map" . -}}
{ {{- range $key, $value := . }}{{ toJson $key }}: dyn({{ include "signet.cel" $value }}), {{ end -}} }
{{- else if kindIs "slice" . -}}
[{{ range . }}{{ include "signet.cel" . }}, {{ end }}]
{{- else if hasPrefix "=" (toString .) -}}
{{ trimPrefix "=" . }}
{{- else -}}
{{ toJson . }}
{{- end }}
{{- end }}

{{- /* These are the containers that signet-lib renders. A test holds the two together. */}}
{{- define "signet.injected" -}}
{{- $sidecar := .Values.sidecar }}
{{- $wait := int $sidecar.startupWaitSeconds -}}
common:
  image: {{ include "signet.image" . | quote }}
  imagePullPolicy: {{ .Values.image.pullPolicy }}
  terminationMessagePolicy: FallbackToLogsOnError
  env:
    - &release
      name: SIGNET_RELEASE
      value: "=object.metadata.labels[?'app.kubernetes.io/version'].orValue('')"
  securityContext: >-
    =object.spec.?securityContext.?runAsUser.orValue(-1) == 0
    ? {{ include "signet.cel" (include "signet.rootPodSecurityContext" $sidecar.securityContext | fromJson) }}
    : {{ include "signet.cel" (include "signet.securityContext" $sidecar.securityContext | fromJson) }}
  resources: {{ include "signet.containerResources" (list $sidecar.resources (include "signet.defaultResources" . | fromYaml).sidecar) }}
  volumeMounts:
    - {name: signet-published, mountPath: /var/run/signet, readOnly: true}
gate:
  name: signet-gate
  args: [gate, --published=/var/run/signet, --wait={{ $wait }}]
  env:
    - *release
    - {name: SIGNET_NEEDS_TIER, valueFrom: {fieldRef: {fieldPath: "metadata.annotations['signet.dev/tier']"}}}
    - {name: SIGNET_NEEDS_FEATURES, valueFrom: {fieldRef: {fieldPath: "metadata.annotations['signet.dev/features']"}}}
sidecar:
  name: signet-sidecar
  restartPolicy: Always
  args:
    - sidecar
    - --published=/var/run/signet
    - --port={{ int $sidecar.port }}
    - --health-port={{ int $sidecar.healthPort }}
    - --startup-wait={{ $wait }}
    {{- if $sidecar.serveProof }}
    - --serve-proof
    {{- end }}
    {{- if $sidecar.serveReplicated }}
    - --serve-replicated
    {{- end }}
  ports:
    - {name: signet-metrics, containerPort: {{ int $sidecar.healthPort }}}
  startupProbe:
    {{- include "signet.probe" (list $sidecar.healthPort "/readyz") | nindent 4 }}
    periodSeconds: 1
    failureThreshold: {{ add $wait 60 }}
  livenessProbe:
    {{- include "signet.probe" (list $sidecar.healthPort "/healthz") | nindent 4 }}
    periodSeconds: 60
    failureThreshold: 2
volume:
  name: signet-published
  secret: {secretName: "=object.metadata.labels['signet.dev/license'] + '-signet'", optional: true}
{{- end }}

{{- $apiVersion := "" }}
{{- range list "admissionregistration.k8s.io/v1beta1" "admissionregistration.k8s.io/v1" }}
{{- if $.Capabilities.APIVersions.Has (print . "/MutatingAdmissionPolicy") }}{{ $apiVersion = . }}{{ end }}
{{- end }}
{{- if and .Values.injection.enabled $apiVersion }}
{{- $name := print "inject." (include "signet.clusterName" .) }}
{{- $parts := include "signet.injected" . | fromYaml }}
apiVersion: {{ $apiVersion }}
kind: MutatingAdmissionPolicy
metadata:
  name: {{ $name }}
  labels:
    {{- include "signet.labels" . | nindent 4 }}
spec:
  failurePolicy: {{ .Values.injection.failurePolicy }}
  reinvocationPolicy: Never
  matchConstraints:
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods]}
    objectSelector:
      matchExpressions:
        - {key: signet.dev/inject, operator: In, values: [{{ include "signet.name" . }}]}
        - {key: signet.dev/license, operator: Exists}
    {{- with include "signet.watchNamespaces" . | fromJsonArray }}
    namespaceSelector:
      matchExpressions:
        - {key: kubernetes.io/metadata.name, operator: In, values: {{ toJson . }}}
    {{- end }}
  matchConditions:
    # Any other value would make the volume, and so the pod, invalid.
    - name: names-a-license
      expression: "!format.dns1123Subdomain().validate(object.metadata.labels['signet.dev/license']).hasValue()"
  # ApplyConfiguration refuses args, so these are patches. Each skips what the pod has already.
  mutations:
    - patchType: JSONPatch
      jsonPatch:
        expression: |-
          (has(object.spec.volumes) ? [] : [JSONPatch{op: 'add', path: '/spec/volumes', value: []}]) +
          (has(object.spec.volumes) && object.spec.volumes.exists(v, v.name == 'signet-published') ? [] :
            [JSONPatch{op: 'add', path: '/spec/volumes/-', value: {{ include "signet.cel" $parts.volume }}}])
    - patchType: JSONPatch
      jsonPatch:
        expression: |-
          (has(object.spec.initContainers) ? [] : [JSONPatch{op: 'add', path: '/spec/initContainers', value: []}]) +
          (object.spec.containers.exists(c, c.name == 'signet-sidecar') ||
           has(object.spec.initContainers) && object.spec.initContainers.exists(c, c.name == 'signet-sidecar') ? [] :
            [JSONPatch{op: 'add', path: '/spec/initContainers/0', value: {{ include "signet.cel" (merge $parts.sidecar $parts.common) }}}])
    - patchType: JSONPatch
      jsonPatch:
        expression: |-
          object.metadata.labels[?'signet.dev/gate'].orValue('') != 'true' ||
          has(object.spec.initContainers) && object.spec.initContainers.exists(c, c.name == 'signet-gate') ? [] :
          (has(object.spec.initContainers) ? [] : [JSONPatch{op: 'add', path: '/spec/initContainers', value: []}]) +
            [JSONPatch{op: 'add', path: '/spec/initContainers/0', value: {{ include "signet.cel" (merge $parts.gate $parts.common) }}}]
---
apiVersion: {{ $apiVersion }}
kind: MutatingAdmissionPolicyBinding
metadata:
  name: {{ $name }}
  labels:
    {{- include "signet.labels" . | nindent 4 }}
spec:
  policyName: {{ $name }}
{{- end }}
