{{/* For the workload and for its pod template. Never for the selector, which cannot be changed later. */}}
{{- define "signet-lib.labels" -}}
signet.dev/license: {{ include "signet-lib.name" . | quote }}
{{- end }}

{{/* Where the app finds the sidecar. */}}
{{- define "signet-lib.url" -}}
http://localhost:{{ int (include "signet-lib.settings" . | fromJson).sidecar.port }}
{{- end }}

{{/*
An item of volumes. On a first install the pod may come before the Secret. The kubelet retries a required volume within
seconds, but fills an optional one only at its next round, a minute or more later.
*/}}
{{- define "signet-lib.volume" -}}
{{- $optional := not (include "signet-lib.settings" . | fromJson).sidecar.requireSnapshot -}}
- name: signet-published
  secret: {secretName: {{ print (include "signet-lib.name" .) "-signet" | quote }}, optional: {{ $optional }}}
{{- end }}

{{/* An item of initContainers: a native sidecar, so that the app never races it and a Job can finish. */}}
{{- define "signet-lib.sidecar" -}}
{{- $sidecar := (include "signet-lib.settings" . | fromJson).sidecar }}
{{- $healthPort := int $sidecar.healthPort -}}
- name: signet-sidecar
  restartPolicy: Always
  {{- include "signet-lib.container" . | nindent 2 }}
  args:
    - sidecar
    - --published=/var/run/signet
    - --port={{ int $sidecar.port }}
    - --health-port={{ $healthPort }}
    - --startup-wait={{ int $sidecar.startupWaitSeconds }}
    {{- if $sidecar.serveProof }}
    - --serve-proof
    {{- end }}
    {{- if $sidecar.serveReplicated }}
    - --serve-replicated
    {{- end }}
  ports:
    - {name: signet-metrics, containerPort: {{ $healthPort }}}
  startupProbe:
    {{- include "signet-lib.probe" (list $healthPort "/readyz") | nindent 4 }}
    periodSeconds: 1
    failureThreshold: {{ add $sidecar.startupWaitSeconds 60 }}
  livenessProbe:
    {{- include "signet-lib.probe" (list $healthPort "/healthz") | nindent 4 }}
    periodSeconds: 60
    failureThreshold: 2
{{- end }}

{{/* An item of initContainers, before the sidecar. It holds the pod back while nothing is granted. */}}
{{- define "signet-lib.gate" -}}
- name: signet-gate
  {{- include "signet-lib.container" . | nindent 2 }}
    - {name: SIGNET_NEEDS_TIER, valueFrom: {fieldRef: {fieldPath: "metadata.annotations['signet.dev/tier']"}}}
    - {name: SIGNET_NEEDS_FEATURES, valueFrom: {fieldRef: {fieldPath: "metadata.annotations['signet.dev/features']"}}}
  args:
    - gate
    - --published=/var/run/signet
    - --wait={{ int (include "signet-lib.settings" . | fromJson).sidecar.startupWaitSeconds }}
{{- end }}

{{/* The version that this release's signed product manifest has. A subchart cannot see it, so its pods go by the newest. */}}
{{- define "signet-lib.release" -}}
{{- if not (include "signet-lib.inSubchart" .) }}
{{- (.Files.Get "signet/manifests/product-manifest.json" | fromJson).version | default .Chart.AppVersion }}
{{- end }}
{{- end }}

{{- define "signet-lib.image" -}}
{{- $image := (include "signet-lib.settings" . | fromJson).image }}
{{- with (.Values.global).imageRegistry | default $image.registry }}{{ trimSuffix "/" . }}/{{ end }}
{{- $image.repository }}:{{ $image.tag | default (include "signet-lib.version" .) }}{{ with $image.digest }}@{{ . }}{{ end }}
{{- end }}

{{/* What sidecar and gate have in common. An include cannot see its pod, so it goes by the value that `helm create` writes. */}}
{{- define "signet-lib.container" -}}
{{- $settings := include "signet-lib.settings" . | fromJson }}
{{- $pod := .Values.podSecurityContext }}
{{- $isRootPod := and (kindIs "map" $pod) (eq (toString $pod.runAsUser) "0") -}}
image: {{ include "signet-lib.image" . | quote }}
imagePullPolicy: {{ $settings.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext: {{ include ($isRootPod | ternary "signet-lib.rootPodSecurityContext" "signet-lib.securityContext") $settings.sidecar.securityContext }}
resources: {{ include "signet-lib.containerResources" (list $settings.sidecar.resources (include "signet-lib.defaults" . | fromYaml).sidecar.resources) }}
volumeMounts:
  - {name: signet-published, mountPath: /var/run/signet, readOnly: true}
{{- /* This comes last, because the gate adds to it. */}}
env:
  - {name: SIGNET_RELEASE, value: {{ include "signet-lib.release" . | quote }}}
{{- end }}
