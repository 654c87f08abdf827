apiVersion: signet.dev/v1
kind: LicensedProduct
metadata:
  name: acme
spec:
  format: detached
  keys:
    # The key of examples/license. Nobody has its private half: put your own public key in its place.
    - id: example-2026
      publicKey: MCowBQYDK2VwAyEApYhrRbtw8MQ73nCRjRQBSeVgLWlPDDQVtUMFaT4IqSQ=
  fallback:
    when: NoLicense
    tier: community
    features: [reports]
    limits: {users: 3}
