{{/*
Renders a named template, and licenses each workload in it. It takes (list . NAME) or (list . NAME OPTIONS), with the
options "gate" and "countsToward". It works on parsed objects, so indentation and conditional fields do not matter.
*/}}
{{- define "signet-lib.licensed" -}}
{{- $root := index . 0 }}
{{- $options := dict }}
{{- if gt (len .) 2 }}{{ $options = index . 2 }}{{ end }}
{{- include "signet-lib.checkKeys" (dict "path" (index . 1) "given" $options "known" (list "gate" "countsToward")) }}
{{- /* Helm drops "<no value>" only at the very end, and splits documents at any line that starts with three dashes. */}}
{{- $text := include (index . 1) $root | replace "<no value>" "" }}
{{- $documents := list }}
{{- $found := dict "workloads" list "hooks" list }}
{{- range $part := regexSplit "(^|\\n)---" (trim $text) -1 }}
{{- $document := dict "text" (trim $part) "object" (print (trim $part) "\n" | fromYaml) }}
{{- $documents = append $documents $document }}
{{- $isList := toString $document.object.kind | hasSuffix "List" }}
{{- range $object := $isList | ternary $document.object.items (list $document.object) }}
{{- include "signet-lib.findPod" (dict "object" $object "document" $document "found" $found) }}
{{- end }}
{{- end }}
{{- /* A hook is licensed only in a template that has nothing else to license. */}}
{{- range $workload := $found.workloads | default $found.hooks }}
{{- include "signet-lib.addToWorkload" (dict "root" $root "options" $options "object" $workload.object "pod" $workload.pod) }}
{{- $_ := set $workload.document "text" (toYaml $workload.document.object) }}
{{- end }}
{{- range $documents }}
{{- with .text }}
---
{{ . }}
{{- end }}
{{- end }}
{{ end }}

{{/* Adds an object that runs Pods to .found. */}}
{{- define "signet-lib.findPod" -}}
{{- $object := .object }}
{{- $pod := dict }}
{{- $kind := toString $object.kind }}
{{- if eq $kind "Pod" }}{{ $pod = $object }}
{{- else if eq $kind "CronJob" }}{{ $pod = ((($object.spec).jobTemplate).spec).template }}
{{- else if has $kind (list "Deployment" "StatefulSet" "DaemonSet" "Job" "ReplicaSet" "Rollout" "DeploymentConfig") }}
{{- $pod = ($object.spec).template }}
{{- end }}
{{- if (($pod).spec).containers }}
{{- $annotations := ($object.metadata).annotations | default dict }}
{{- $group := or (hasKey $annotations "helm.sh/hook") (hasKey $annotations "argocd.argoproj.io/hook") | ternary "hooks" "workloads" }}
{{- $_ := set .found $group (append (get .found $group) (dict "object" $object "pod" $pod "document" .document)) }}
{{- end }}
{{- end }}

{{/* It adds only what is missing, so it suits a workload that has some of the other templates already. */}}
{{- define "signet-lib.addToWorkload" -}}
{{- $root := .root }}
{{- $spec := .pod.spec }}
{{- range $owner := list .object .pod }}
{{- $metadata := $owner.metadata | default dict }}
{{- $labels := merge ($metadata.labels | default dict) (include "signet-lib.labels" $root | fromYaml) }}
{{- $_ := set $owner "metadata" (set $metadata "labels" $labels) }}
{{- end }}
{{- $annotations := .object.metadata.annotations | default dict }}
{{- with .options.countsToward }}
{{- $key := "signet.dev/counts-toward" }}
{{- $stated := get $annotations $key | default (get ($.pod.metadata.annotations | default dict) $key) }}
{{- $limits := concat (splitList "," (nospace $stated)) . | compact | uniq }}
{{- $_ := set $.object.metadata "annotations" (set $annotations $key (join "," $limits)) }}
{{- end }}
{{- $isEarlyHook := print (get $annotations "helm.sh/hook") (get $annotations "argocd.argoproj.io/hook") | regexMatch "pre-install|PreSync" }}
{{- if and .options.gate $isEarlyHook }}
{{- fail (printf "%s is a pre-install hook, which runs before the License exists, so it cannot have the gate. Take the gate off, or make it a post-install hook." .object.metadata.name) }}
{{- end }}
{{- $url := list (dict "name" "SIGNET_URL" "value" (include "signet-lib.url" $root)) }}
{{- range $container := concat ($spec.initContainers | default list) $spec.containers }}
{{- if not (has $container.name (list "signet-sidecar" "signet-gate")) }}
{{- include "signet-lib.addMissing" (dict "to" $container "field" "env" "items" $url) }}
{{- end }}
{{- end }}
{{- $first := include "signet-lib.sidecar" $root | fromYamlArray }}
{{- if .options.gate }}{{ $first = concat (include "signet-lib.gate" $root | fromYamlArray) $first }}{{ end }}
{{- $settings := (include "signet-lib.settings" $root | fromJson).sidecar }}
{{- $context := eq (toString ($spec.securityContext).runAsUser) "0" | ternary "signet-lib.rootPodSecurityContext" "signet-lib.securityContext" }}
{{- range $first }}{{ $_ := set . "securityContext" (include $context $settings.securityContext | fromJson) }}{{ end }}
{{- include "signet-lib.addMissing" (dict "to" $spec "field" "initContainers" "items" $first "first" true "also" $spec.containers) }}
{{- include "signet-lib.tellGate" . }}
{{- $volumes := include "signet-lib.volume" $root | fromYamlArray }}
{{- $_ := set (first $volumes).secret "optional" (or $isEarlyHook (eq (toString $settings.requireSnapshot) "false")) }}
{{- include "signet-lib.addMissing" (dict "to" $spec "field" "volumes" "items" $volumes) }}
{{- end }}

{{/* The gate reads its pod's annotations. Those around the pod template outrank them, and never reach the pod. */}}
{{- define "signet-lib.tellGate" -}}
{{- $keys := dict "SIGNET_NEEDS_TIER" "signet.dev/tier" "SIGNET_NEEDS_FEATURES" "signet.dev/features" }}
{{- range $container := .pod.spec.initContainers }}
{{- range $variable := eq (toString $container.name) "signet-gate" | ternary $container.env list }}
{{- range $owner := list $.object.spec.jobTemplate $.object }}
{{- with get ((($owner).metadata).annotations | default dict) (get $keys $variable.name) | default "" | toString | trim }}
{{- /* The kubelet expands $(NAME) in a value. */}}
{{- $_ := set (unset $variable "valueFrom") "value" (replace "$" "$$" .) }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}

{{/* Adds the .items whose names are neither in the list .field nor in .also: at its end, or else .first. */}}
{{- define "signet-lib.addMissing" -}}
{{- $present := get .to .field | default list }}
{{- $names := list }}
{{- range concat $present (.also | default list) }}{{ $names = append $names (. | default dict).name }}{{ end }}
{{- $missing := list }}
{{- range .items }}{{ if not (has .name $names) }}{{ $missing = append $missing . }}{{ end }}{{ end }}
{{- if $missing }}
{{- $_ := set .to .field (empty .first | ternary (concat $present $missing) (concat $missing $present)) }}
{{- end }}
{{- end }}
