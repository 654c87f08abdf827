{{/* The parts of Signet's containers. Edit this file in signet-lib: `npm run generate` copies it to the operator's chart. */}}

{{/*
A probe of the sidecar: (list PORT PATH). Istio sends every other kind than exec through its proxy, and a classic proxy
starts only after the init containers. The script needs nothing but Node, so it serves an image of any Signet release.
*/}}
{{- define "signet-lib.probe" -}}
exec:
  command:
    - node
    - -e
    - >-
      const fail = (why) => { console.log(why); process.exit(1) };
      require('http').get({host: '127.0.0.1', port: {{ int (first .) }}, path: '{{ last . }}', timeout: 8000})
      .on('response', ({statusCode}) => statusCode == 200 ? process.exit(0) : fail('HTTP ' + statusCode))
      .on('timeout', () => fail('no answer')).on('error', ({message}) => fail(message))
timeoutSeconds: 10
{{- end }}

{{/* A quantity, such as 250m or 64Mi, as a plain number. */}}
{{- define "signet-lib.amount" -}}
{{- $unit := regexFind "[a-zA-Z]*$" (toString .) }}
{{- $units := dict "m" 0.001 "k" 1e3 "M" 1e6 "G" 1e9 "Ki" 1024 "Mi" 1048576 "Gi" 1073741824 }}
{{- mulf (trimSuffix $unit (toString .)) (get $units $unit | default 1) }}
{{- end }}

{{/*
A container's resources: (list RESOURCES DEFAULTS). Helm merges the user's amounts with ours, which can leave a request
above its limit. Ours then gives way. An amount of "" is left out.
*/}}
{{- define "signet-lib.containerResources" -}}
{{- $resources := first . | default dict | deepCopy }}
{{- $requests := $resources.requests | default dict }}
{{- $limits := $resources.limits | default dict }}
{{- range $amounts := list $requests $limits }}
{{- range $name, $amount := $amounts }}
{{- if has $amount (list nil "") }}{{ $_ := unset $amounts $name }}{{ end }}
{{- end }}
{{- end }}
{{- $defaults := last . }}
{{- range $name := list "cpu" "memory" }}
{{- $request := get $requests $name }}
{{- $limit := get $limits $name }}
{{- if and $limit (gt (include "signet-lib.amount" $request | float64) (include "signet-lib.amount" $limit | float64)) }}
{{- if eq (toString $limit) (get $defaults.limits $name) }}{{ $_ := set $limits $name $request }}
{{- else if eq (toString $request) (get $defaults.requests $name) }}{{ $_ := set $requests $name $limit }}
{{- end }}
{{- end }}
{{- end }}
{{- toJson $resources }}
{{- end }}

{{/* Pod Security "restricted", under the user's changes. There is no runAsUser, because OpenShift picks the UID. */}}
{{- define "signet-lib.securityContext" -}}
{{- $given := . | default dict }}
{{- $restricted := dict "runAsNonRoot" (ne (toString $given.runAsUser) "0")
  "allowPrivilegeEscalation" false "readOnlyRootFilesystem" true
  "capabilities" (dict "drop" (list "ALL")) "seccompProfile" (dict "type" "RuntimeDefault") }}
{{- mergeOverwrite $restricted $given | toJson }}
{{- end }}

{{/* For a pod that runs as root. The kubelet refuses a runAsNonRoot container that inherits UID 0, so it gets the image's. */}}
{{- define "signet-lib.rootPodSecurityContext" -}}
{{- include "signet-lib.securityContext" (mergeOverwrite (dict "runAsUser" 65532) (. | default dict)) }}
{{- end }}
