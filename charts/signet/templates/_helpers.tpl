{{/*
Objects are named for the class and not for the release. Operators of two classes then never collide, and Helm
refuses a second cluster-wide operator of one class, which would fight the first.
*/}}
{{- define "signet.name" -}}
signet{{ with .Values.operatorClass }}-{{ . }}{{ end }}
{{- end }}

{{/* A JSON array, for fromJsonArray. Empty: all namespaces. Read this and not .Values.watchNamespaces. */}}
{{- define "signet.watchNamespaces" -}}
{{- $namespaces := .Values.watchNamespaces | default list }}
{{- if .Values.watchOwnNamespace }}{{ $namespaces = append $namespaces .Release.Namespace }}{{ end }}
{{- $namespaces | uniq | sortAlpha | toJson }}
{{- end }}

{{/* For cluster-scoped objects. Operators that watch separate namespaces may share a class, so theirs is added. */}}
{{- define "signet.clusterName" -}}
{{ include "signet.name" . }}{{ if include "signet.watchNamespaces" . | fromJsonArray }}.{{ .Release.Namespace }}{{ end }}
{{- end }}

{{/* The ledger's port, or nothing if it is off. An upgrade with --reuse-values may bring no `ledger`, or a part of it. */}}
{{- define "signet.ledgerPort" -}}
{{- $ledger := .Values.ledger | default dict }}
{{- if dig "enabled" true $ledger }}{{ $ledger.port | default 8082 | int }}{{ end }}
{{- end }}

{{/*
It speaks HTTP, but a mesh is told TCP. Istio would route HTTP by its Host, which is a pod's address when a standby
forwards, and could retry a request that is valid only once, or time out a long poll.
*/}}
{{- define "signet.ledgerServicePort" -}}
{name: ledger, port: {{ include "signet.ledgerPort" . }}, targetPort: ledger, appProtocol: tcp}
{{- end }}

{{- define "signet.selectorLabels" -}}
app.kubernetes.io/name: signet
app.kubernetes.io/instance: {{ include "signet.name" . }}
{{- end }}

{{- define "signet.labels" -}}
{{ include "signet.selectorLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{/* The metadata of an object in the release's namespace. It ends in the labels, so that more can follow. */}}
{{- define "signet.metadata" -}}
name: {{ include "signet.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "signet.labels" . | nindent 2 }}
{{- end }}

{{- define "signet.image" -}}
{{- $image := mergeOverwrite (deepCopy .Values.image) (((.Values.global).signet).image | default dict) }}
{{- with (.Values.global).imageRegistry | default $image.registry }}{{ trimSuffix "/" . }}/{{ end }}
{{- $image.repository }}:{{ $image.tag | default .Chart.AppVersion }}{{ with $image.digest }}@{{ . }}{{ end }}
{{- end }}

{{/* As in values.yaml, which a template cannot tell from what the user gave. */}}
{{- define "signet.defaultResources" -}}
operator: {requests: {cpu: 125m, memory: 128Mi}, limits: {cpu: 500m, memory: 384Mi}}
sidecar: {requests: {cpu: 100m, memory: 64Mi}, limits: {cpu: 100m, memory: 64Mi}}
{{- end }}

{{/* What the operator's container and the hook's have in common. */}}
{{- define "signet.container" -}}
image: {{ include "signet.image" . | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext: {{ include "signet.securityContext" .Values.securityContext }}
resources: {{ include "signet.containerResources" (list .Values.resources (include "signet.defaultResources" . | fromYaml).operator) }}
{{- end }}

{{/*
What their pods have in common. As process 1, Node would lose a SIGTERM that came while it was starting, then take the
Lease, and be killed with it. A shared process namespace leaves that place to the pause container.
*/}}
{{- define "signet.podSpec" -}}
shareProcessNamespace: true
enableServiceLinks: false
{{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
{{- with get $.Values $field }}
{{ $field }}: {{ toJson . }}
{{- end }}
{{- end }}
{{- end }}

{{/* For the operator and the hook, which both talk to the API server. */}}
{{- define "signet.egress" -}}
{{- $server := .Values.networkPolicy.apiServer }}
{{- $extra := .Values.networkPolicy.extraEgress }}
{{- if not (or $server.cidrs $extra) }}
{{- fail "networkPolicy.enabled needs networkPolicy.apiServer.cidrs, or networkPolicy.extraEgress. For the addresses, run: kubectl get endpointslice kubernetes -n default" }}
{{- end }}
{{- if $server.cidrs }}
- to:
    {{- range $server.cidrs }}
    - ipBlock: {cidr: {{ quote . }}}
    {{- end }}
  ports:
    {{- range $server.ports }}
    - {protocol: TCP, port: {{ int . }}}
    {{- end }}
{{- end }}
{{- range $extra }}
- {{ toJson . }}
{{- end }}
{{- end }}
