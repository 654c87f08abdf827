{{/* Every template takes the root context of the vendor's chart, and reads .Values.license and .Values.signet. */}}

{{/* The operator's chart has the same keys, so one value serves both when it is embedded. */}}
{{- define "signet-lib.defaults" -}}
image: {registry: localhost, repository: signet, tag: "", digest: "", pullPolicy: IfNotPresent}
sidecar:
  port: 7780
  healthPort: 7781
  startupWaitSeconds: 120
  serveProof: false
  resources:
    requests: {cpu: 100m, memory: 64Mi}
    limits: {cpu: 100m, memory: 64Mi}
  securityContext: {}
{{- end }}

{{- define "signet-lib.version" }}0.1.0{{ end }}

{{- define "signet-lib.settings" -}}
{{- $given := pick (.Values.signet | default dict) "image" "sidecar" | deepCopy }}
{{- mergeOverwrite (include "signet-lib.defaults" . | fromYaml) $given | toJson }}
{{- end }}

{{/* The License's name. It is a label's value too, hence 63 characters. */}}
{{- define "signet-lib.name" -}}
{{- $release := .Release.Name }}
{{- $standard := contains .Chart.Name $release | ternary $release (print $release "-" .Chart.Name) }}
{{- (.Values.license).name | default ($standard | trunc 63 | trimSuffix "-") }}
{{- end }}

{{/* license.operatorClass if it is set, even to "". Else the class of the embedded operator, unless that is off. */}}
{{- define "signet-lib.operatorClass" -}}
{{- $signet := .Values.signet | default dict }}
{{- if kindIs "string" (.Values.license).operatorClass }}
{{- .Values.license.operatorClass }}
{{- else if dig "enabled" true $signet }}
{{- $signet.operatorClass | default "" }}
{{- end }}
{{- end }}

{{/* A misspelt key would otherwise install the product with no license, and say nothing. */}}
{{- define "signet-lib.checkKeys" -}}
{{- range $key := keys .given | sortAlpha }}
{{- if not (has $key $.known) }}
{{- fail (printf "%s.%s is not a setting. Use one of: %s." $.path $key (join ", " $.known)) }}
{{- end }}
{{- end }}
{{- end }}
