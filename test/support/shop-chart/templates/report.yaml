{{ include "shop.report" . }}
