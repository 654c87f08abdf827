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
        MCowBQYDK2VwAyEA99FYAB/r+cPQeqBaysm7ViTIz1caOiuQR/RdRknijuU=
        -----END PUBLIC KEY-----
  format: keygen
  audience: product-1
