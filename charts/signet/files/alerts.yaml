# A Prometheus rule file. It expects the scrape jobs to have names that start with "signet".
# Each rule drops the pod's labels, so that a change of leader does not restart an alert.
groups:
  - name: signet
    rules:
      - alert: SignetLicenseExpiringSoon
        expr: |
          max by (namespace, license) (
            (signet_license_cover_end_timestamp_seconds{job=~"signet.*"} or signet_license_expiry_timestamp_seconds{job=~"signet.*"})
            and on (namespace, license) signet_license_condition{job=~"signet.*", type="ExpiringSoon"} == 1
            and on (namespace, license) signet_license_info{job=~"signet.*", state="Valid"}
          )
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: License {{ $labels.namespace }}/{{ $labels.license }} expires at {{ $value | humanizeTimestamp }}.
          description: Ask the vendor for a renewal, and put it in the License's Secret.
      - alert: SignetLicenseInGrace
        expr: max by (namespace, license) (signet_license_info{job=~"signet.*", state="GracePeriod"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: License {{ $labels.namespace }}/{{ $labels.license }} has expired and is in its grace period.
          description: Everything is still granted until status.graceEndsAt. Renew it before then.
      - alert: SignetLicenseExpired
        expr: max by (namespace, license) (signet_license_info{job=~"signet.*", state="Expired"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: License {{ $labels.namespace }}/{{ $labels.license }} has expired.
          description: Its features are off. A renewal brings them back with no restart.
      - alert: SignetLicenseRejected
        expr: |
          max by (namespace, license, reason) (
            signet_license_info{job=~"signet.*", state=~"Invalid|Revoked|NotYetValid"}
            or signet_license_info{job=~"signet.*", reason="SecretNotFound"}
          )
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: License {{ $labels.namespace }}/{{ $labels.license }} is not in force ({{ $labels.reason }}).
          description: kubectl describe license gives the cause and the remedy.
      - alert: SignetRenewalRejected
        expr: max by (namespace, license) (signet_license_warning{job=~"signet.*", code="ReplacementRejected"})
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The replacement for License {{ $labels.namespace }}/{{ $labels.license }} was rejected.
          description: A held license stays in force. status.candidate says what is wrong with the new one.
      - alert: SignetLicenseNeedsAttention
        expr: |
          max by (namespace, license, code) (
            signet_license_warning{job=~"signet.*", code=~"RenewalGap|ClusterChanged|HeldNotStored|NewerLicenseIgnored|RevocationListOutranked"}
          )
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: License {{ $labels.namespace }}/{{ $labels.license }} has the warning {{ $labels.code }}.
          description: status.warnings gives the cause, any deadline and the remedy.
      - alert: SignetEvaluationEnding
        expr: |
          max by (namespace, license) (
            signet_license_fallback_end_timestamp_seconds{job=~"signet.*"}
              and on (namespace, license) signet_license_warning{job=~"signet.*", code="ExpiringSoon"}
            or signet_license_fallback_end_timestamp_seconds{job=~"signet.*"} < time()
            or signet_license_info{job=~"signet.*", reason="EvaluationEnded"}
          )
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The evaluation of {{ $labels.namespace }}/{{ $labels.license }} ends soon, or has ended.
          description: Ask the vendor for a license.
      - alert: SignetLicenseIncoherent
        expr: max by (namespace, license) (signet_license_condition{job=~"signet.*", type="Coherent"}) == 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: What runs under License {{ $labels.namespace }}/{{ $labels.license }} is not what it grants.
          description: The Coherent condition and status.workloads name the tier, feature, version or image.
      - alert: SignetLimitNear
        expr: |
          max by (namespace, license, limit) (
            signet_license_limit_used{job=~"signet.*"} / signet_license_limit{job=~"signet.*"}
            or signet_sidecar_limit_used{job=~"signet.*"} / signet_sidecar_limit{job=~"signet.*"}
          ) > 0.8 <= 1
        for: 15m
        labels: {severity: info}
        annotations:
          summary: License {{ $labels.namespace }}/{{ $labels.license }} uses {{ $value | humanizePercentage }} of its limit on {{ $labels.limit }}.
          description: Ask the vendor for a higher limit before you grow.
      - alert: SignetLimitExceeded
        expr: |
          max by (namespace, license, limit) (
            signet_license_limit_used{job=~"signet.*"} > signet_license_limit{job=~"signet.*"}
            or signet_sidecar_limit_used{job=~"signet.*"} > signet_sidecar_limit{job=~"signet.*"}
          )
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: License {{ $labels.namespace }}/{{ $labels.license }} is over its limit on {{ $labels.limit }}.
          description: Scale down, or ask the vendor for a higher limit.
      - alert: SignetOperatorDown
        expr: max by (job) (signet_operator_leader{job=~"signet.*"}) == 0 or absent(signet_operator_leader{job=~"signet.*"})
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: No Signet operator leads.
          description: Sidecars keep answering, but renewals do not reach them and the other Signet alerts are blind.
      - alert: SignetOperatorStalled
        expr: count by (job, namespace) (signet_operator_stalled{job=~"signet.*"})
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The Signet operator is stalled in {{ with $labels.namespace }}the namespace {{ . }}{{ else }}every namespace{{ end }}.
          description: Renewals may not reach pods there. The label "what" of signet_operator_stalled says what it waits for, and its log says why.
      - alert: SignetReconcileErrors
        expr: sum by (job) (rate(signet_operator_reconciles_total{job=~"signet.*", result="error"}[10m])) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: The Signet operator keeps failing to reconcile.
          description: Its log names the License and the request that failed.
      - alert: SignetLedgerUnreachable
        expr: count by (namespace, license) (signet_sidecar_ledger_reachable{job=~"signet.*"} == 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Sidecars of License {{ $labels.namespace }}/{{ $labels.license }} cannot reach the ledger ({{ $value }} of them).
          description: New seats and meter calls are provisional, or refused. Check that an operator leads, and that network policies let these pods reach it.
      - alert: SignetLedgerWriteErrors
        expr: sum by (job) (rate(signet_operator_ledger_writes_total{job=~"signet.*", result="error"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The Signet operator keeps failing to store the ledger.
          description: It grants no seat and no part of a meter that it cannot store. Its log has the API server's reason.
