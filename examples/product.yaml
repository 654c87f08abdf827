# The private half of this key signed license/ and renewal/, and was then destroyed.
apiVersion: signet.dev/v1
kind: LicensedProduct
metadata:
  name: acme
spec:
  keys:
    - id: example-2026
      use: license
      publicKey: |
        -----BEGIN PUBLIC KEY-----
        MCowBQYDK2VwAyEApYhrRbtw8MQ73nCRjRQBSeVgLWlPDDQVtUMFaT4IqSQ=
        -----END PUBLIC KEY-----
  graceDays: 14
  renewalUrl: https://example.com/renew
  tiers:
    professional:
      features: [reports, sso]
      limits: {users: 25}
    enterprise:
      features: [reports, sso, audit_log]
      limits: {users: unlimited}
