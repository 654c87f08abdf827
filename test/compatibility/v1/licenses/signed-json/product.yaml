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
        MCowBQYDK2VwAyEA+3VkTFic3EBSrURflquFe7SxAosw13z033nfldBQZkg=
        -----END PUBLIC KEY-----
  graceDays: 14
  format: signed-json
