{{/*
The signed files among the values, as a Secret's data. A value is named as its file is, so license.json is the file
license.json and license.revocations.sig is revocations.sig; license.file is license.txt. They go straight to base64,
which keeps every byte.
*/}}
{{- define "signet-lib.secretData" -}}
{{- $license := get .Values (include "signet-lib.licenseValues" .) | default dict }}
{{- $documents := dict "license" (set (pick $license "json" "sig" "key" "lic") "txt" $license.file) }}
{{- range $stem := list "revocations" "product-manifest" "bundle-manifest" }}
{{- with get $license $stem }}
{{- if not (kindIs "map" .) }}
{{- fail (printf "license.%s is two files. Give license.%s.json and license.%s.sig." $stem $stem $stem) }}
{{- end }}
{{- include "signet-lib.checkKeys" (dict "path" (print "license." $stem) "given" . "known" (list "json" "sig")) }}
{{- $_ := set $documents $stem . }}
{{- end }}
{{- end }}
{{- $data := dict }}
{{- range $stem, $files := $documents }}
{{- range $extension, $content := $files }}
{{- if kindIs "string" $content }}
{{- $_ := set $data (print $stem "." $extension) (b64enc $content) }}
{{- else if not (kindIs "invalid" $content) }}
{{- fail (printf "The file %s.%s must be given as text, or its signature may break. Use --set-file." $stem $extension) }}
{{- end }}
{{- end }}
{{- end }}
{{- toJson $data }}
{{- end }}

{{/* The signed manifests that the chart itself carries, as a ConfigMap's binaryData. */}}
{{- define "signet-lib.manifestData" -}}
{{- $data := dict }}
{{- range $path, $_ := .Files.Glob "signet/manifests/*" }}
{{- $_ := set $data (base $path) ($.Files.Get $path | b64enc) }}
{{- end }}
{{- toJson $data }}
{{- end }}

{{- define "signet-lib.product" -}}
{{- $product := .Files.Get "signet/product.yaml" | fromYaml }}
{{- if not (and (eq (toString $product.kind) "LicensedProduct") ($product.metadata).name $product.spec) }}
{{- fail (print "The chart needs a LicensedProduct, with a name and a spec, in signet/product.yaml, which .helmignore must not match. " ($product.Error | default "")) }}
{{- end }}
{{- /* A merge patch reads null as "remove", which would turn no limit into a limit of 0. */}}
{{- range $grant := append (values ($product.spec.tiers | default dict)) $product.spec.fallback }}
{{- range $name, $amount := ($grant).limits }}
{{- if kindIs "invalid" $amount }}{{ $_ := set $grant.limits $name "unlimited" }}{{ end }}
{{- end }}
{{- end }}
{{- toJson $product }}
{{- end }}
