{{/* The LicensedProduct, the License, and its Secret and manifests if there are any. */}}
{{- define "signet-lib.resources" -}}
{{- /* With no product it would pass for a subchart, and render nothing. */}}
{{- $_ := include "signet-lib.product" . }}
{{- if not (include "signet-lib.inSubchart" .) }}
{{- include "signet-lib.ownResources" . }}
{{- end }}
{{- end }}

{{- define "signet-lib.ownResources" -}}
{{- $values := include "signet-lib.licenseValues" . }}
{{- $license := get .Values $values | default dict }}
{{- $known := list "file" "json" "sig" "key" "lic" "revocations" "product-manifest" "bundle-manifest" "existingSecret" "secretKey" "required"
  "name" "tier" "enforcement" "keepLastValid" "operatorClass" "createProduct" "keepOnUninstall" }}
{{- include "signet-lib.checkKeys" (dict "path" $values "given" $license "known" $known) }}
{{- if regexMatch "^[^\n{]*\\.(txt|json|key|lic|ya?ml)$" (toString $license.file) }}
{{- fail (printf "%s.file is a file's name, where its content belongs. Give it with --set-file, not --set." $values) }}
{{- end }}
{{- $name := include "signet-lib.name" . }}
{{- $product := include "signet-lib.product" . | fromJson }}
{{- $files := include "signet-lib.secretData" . | fromJson }}
{{- $manifests := include "signet-lib.manifestData" . | fromJson }}
{{- if and $files $license.existingSecret }}
{{- fail "license.existingSecret is set, and so are license files. Give one or the other." }}
{{- end }}
{{- if and $license.secretKey (not $license.existingSecret) }}
{{- fail "license.secretKey names an entry of license.existingSecret, which is not set. Set both, or neither." }}
{{- end }}
{{- if and $license.required (not (or $files $license.existingSecret)) }}
{{- fail (printf "This product needs a license. Give it with --set-file %[1]s.file=license.txt, or set %[1]s.existingSecret. On an upgrade, --reset-then-reuse-values keeps the last one." $values) }}
{{- end }}
{{- if dig "createProduct" true $license }}
---
apiVersion: signet.dev/v1
kind: LicensedProduct
metadata:
  name: {{ quote $product.metadata.name }}
  {{- include "signet-lib.metadata" . | nindent 2 }}
spec: {{ toJson $product.spec }}
{{- end }}
{{- with $files }}
---
apiVersion: v1
kind: Secret
metadata:
  name: {{ print $name "-license" | quote }}
  {{- include "signet-lib.metadata" $ | nindent 2 }}
data: {{ toJson . }}
{{- end }}
{{- with $manifests }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ print $name "-manifests" | quote }}
  {{- include "signet-lib.metadata" $ | nindent 2 }}
binaryData: {{ toJson . }}
{{- end }}
---
apiVersion: signet.dev/v1
kind: License
metadata:
  name: {{ quote $name }}
  {{- /* An upgrade that forgets the license's values then drops nothing. */}}
  {{- $annotations := dict "annotations" (dict "signet.dev/keep-held" "true") }}
  {{- merge (include "signet-lib.metadata" . | fromYaml) $annotations | toYaml | nindent 2 }}
spec:
  product: {{ quote $product.metadata.name }}
  {{- if or $files $license.existingSecret }}
  secretName: {{ $license.existingSecret | default (print $name "-license") | quote }}
  {{- end }}
  {{- with $license.secretKey }}
  secretKey: {{ quote . }}
  {{- end }}
  {{- if $manifests }}
  manifestsConfigMapName: {{ print $name "-manifests" | quote }}
  {{- end }}
  {{- with $license.tier }}
  tier: {{ quote . }}
  {{- end }}
  {{- with include "signet-lib.operatorClass" . }}
  operatorClass: {{ quote . }}
  {{- end }}
  enforcement: {{ $license.enforcement | default "Warn" | quote }}
  keepLastValid: {{ dig "keepLastValid" true $license | toJson }}
{{- end }}

{{- define "signet-lib.metadata" -}}
namespace: {{ .Release.Namespace | quote }}
labels:
  app.kubernetes.io/instance: {{ .Release.Name | quote }}
  app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- if dig "keepOnUninstall" true (get .Values (include "signet-lib.licenseValues" .) | default dict) }}
annotations:
  helm.sh/resource-policy: keep
{{- end }}
{{- end }}

{{/* For NOTES.txt. */}}
{{- define "signet-lib.notes" -}}
{{- $values := include "signet-lib.licenseValues" . }}
{{- $license := get .Values $values | default dict }}
{{- if not (or $license.existingSecret (include "signet-lib.secretData" . | fromJson)) -}}
NO LICENSE is set in this revision. One that an earlier revision had is still held, unless {{ $values }}.keepLastValid is false.
To set one, upgrade with --set-file {{ $values }}.file=license.txt, or with --set {{ $values }}.existingSecret=NAME.

{{ else if and $license.file (or $license.json $license.key $license.lic) -}}
{{ $values }}.file IS IGNORED, since {{ $values }}.json, .key or .lic is set too. To use it, set that one to null.

{{ end -}}
To see what is granted, and until when:

  kubectl describe license {{ include "signet-lib.name" . }} -n {{ .Release.Namespace }}
{{- end }}
