apiVersion: signet.dev/v1
kind: LicensedProduct
metadata:
  name: acme
spec:
  format: detached
  keys:
    # Nobody has the private half of this key. Put your own public key in its place.
    - id: example
      publicKey: "t/yg5hK1p1c5LpMpHtYgeJngPna0ZsiHlkiGMK8oF2Q="
  fallback:
    when: NoLicense
    tier: community
    features: [reports]
    limits: {users: 3}
