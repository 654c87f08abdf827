apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "signet.metadata" . | nindent 2 }}
spec:
  replicas: {{ int .Values.replicas }}
  selector:
    matchLabels:
      {{- include "signet.selectorLabels" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "signet.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      {{- with .Values.podAnnotations }}
      annotations: {{ toJson . }}
      {{- end }}
    spec:
      serviceAccountName: {{ include "signet.name" . }}
      {{- include "signet.podSpec" . | nindent 6 }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "signet.selectorLabels" . | nindent 14 }}
      containers:
        - name: operator
          {{- include "signet.container" . | nindent 10 }}
          args:
            - operator
            - --log-level={{ .Values.logLevel }}
            {{- with .Values.operatorClass }}
            - --operator-class={{ . }}
            {{- end }}
            {{- range include "signet.watchNamespaces" . | fromJsonArray }}
            - --watch-namespace={{ . }}
            {{- end }}
            {{- with .Values.clusterId }}
            - {{ print "--cluster-id=" . | quote }}
            {{- end }}
            {{- if .Values.nudgePods }}
            - --nudge-pods
            {{- end }}
          {{- with include "signet.ledgerPort" . }}
            {{- $service := printf "http://ledger-%s.$(POD_NAMESPACE).svc:%s" (include "signet.name" $) . }}
            - --ledger-port={{ . }}
            - {{ print "--ledger-url=" (($.Values.ledger).url | default $service) | quote }}
            - --ledger-address=$(POD_IP)
          env:
            - {name: POD_IP, valueFrom: {fieldRef: {fieldPath: status.podIP}}}
            # Not the release's, so that the address follows a Kustomize overlay to another namespace.
            - {name: POD_NAMESPACE, valueFrom: {fieldRef: {fieldPath: metadata.namespace}}}
          {{- end }}
          ports:
            - {name: metrics, containerPort: 8081}
            {{- with include "signet.ledgerPort" . }}
            - {name: ledger, containerPort: {{ . }}}
            {{- end }}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 20
            timeoutSeconds: 5
