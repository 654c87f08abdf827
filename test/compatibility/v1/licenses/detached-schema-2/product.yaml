apiVersion: signet.dev/v1
kind: LicensedProduct
metadata:
  name: acme
spec:
  keys:
    - id: lic-1
      use: license
      publicKey: |
        -----BEGIN PUBLIC KEY-----
        MCowBQYDK2VwAyEAnu4ArX5XMPvbKhk1gQ6duk6ST5uYfFE7yizIBFvgP30=
        -----END PUBLIC KEY-----
