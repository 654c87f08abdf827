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
        MCowBQYDK2VwAyEAhaG+X0+xrN2NW8oeSkg1zFOnTerpOOvJqi9ukANFELw=
        -----END PUBLIC KEY-----
  format: keygen
  audience: product-1
