{{ include "signet-lib.resources" . }}
