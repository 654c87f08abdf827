{{/* Every template takes the root context of the vendor's chart, and reads the values license, signet and global.signet. */}}

{{/* The operator's chart has the same keys, so one value serves both when it is embedded. */}}
{{- define "signet-lib.defaults" -}}
image: {registry: localhost, repository: signet, tag: "", digest: "", pullPolicy: IfNotPresent}
sidecar:
  port: 7780
  healthPort: 7781
  startupWaitSeconds: 120
  serveProof: false
  serveReplicated: false
  resources:
    requests: {cpu: 100m, memory: 64Mi}
    limits: {cpu: 100m, memory: 64Mi}
  securityContext: {}
{{- end }}

{{- define "signet-lib.version" }}0.1.0{{ end }}

{{/*
global.signet, which gives a release one License name and one image, in its subcharts too. A subchart with a product of
its own is another vendor's, and goes by none of it.
*/}}
{{- define "signet-lib.global" -}}
{{- $global := (.Values.global).signet | default dict }}
{{- $known := list "product" "chart" "licenseName" "licenseValues" "image" "sidecar" }}
{{- include "signet-lib.checkKeys" (dict "path" "global.signet" "given" $global "known" $known) }}
{{- $sidecar := list "port" "healthPort" "startupWaitSeconds" "serveProof" "serveReplicated" "requireSnapshot" "resources" "securityContext" }}
{{- include "signet-lib.checkKeys" (dict "path" "global.signet.sidecar" "given" ($global.sidecar | default dict) "known" $sidecar) }}
{{- $own := ((.Files.Get "signet/product.yaml" | fromYaml).metadata).name }}
{{- if and $own $global.product (ne (toString $own) (toString $global.product)) }}
{{- $global = dict }}
{{- end }}
{{- toJson $global }}
{{- end }}

{{/* Not empty in a subchart of global.signet.chart, which renders the License for both. */}}
{{- define "signet-lib.inSubchart" -}}
{{- with (include "signet-lib.global" . | fromJson).chart }}
{{- $isBelow := contains (print "/" . "/charts/") (print "/" $.Template.BasePath) }}
{{- if or $isBelow (not ($.Files.Get "signet/product.yaml")) }}true{{ end }}
{{- end }}
{{- end }}

{{/* The key of the license's values. Another is for a chart in which "license" means something else. */}}
{{- define "signet-lib.licenseValues" -}}
{{- (include "signet-lib.global" . | fromJson).licenseValues | default "license" }}
{{- end }}

{{- define "signet-lib.settings" -}}
{{- $given := pick (.Values.signet | default dict) "image" "sidecar" | deepCopy }}
{{- $global := pick (include "signet-lib.global" . | fromJson) "image" "sidecar" }}
{{- mergeOverwrite (include "signet-lib.defaults" . | fromYaml) $given $global | toJson }}
{{- end }}

{{/* The License's name. It is a label's value too, hence 63 characters. */}}
{{- define "signet-lib.name" -}}
{{- $global := include "signet-lib.global" . | fromJson }}
{{- $chart := $global.chart | default .Chart.Name }}
{{- $standard := contains $chart .Release.Name | ternary .Release.Name (print .Release.Name "-" $chart) }}
{{- $name := $global.licenseName | default ($standard | trunc 63 | trimSuffix "-") }}
{{- if not (include "signet-lib.inSubchart" .) }}
{{- with (get .Values (include "signet-lib.licenseValues" .) | default dict).name }}
{{- if and $global.chart (ne (toString .) (toString $name)) (omit ($.Subcharts | default dict) "signet" "signet-lib") }}
{{- fail "Subcharts cannot see license.name. Set global.signet.licenseName in its place." }}
{{- end }}
{{- $name = . }}
{{- end }}
{{- end }}
{{- $name }}
{{- end }}

{{/* license.operatorClass if it is set, even to "". Else the class of the embedded operator, unless that is off. */}}
{{- define "signet-lib.operatorClass" -}}
{{- $signet := .Values.signet | default dict }}
{{- $license := get .Values (include "signet-lib.licenseValues" .) | default dict }}
{{- if kindIs "string" $license.operatorClass }}
{{- $license.operatorClass }}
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
