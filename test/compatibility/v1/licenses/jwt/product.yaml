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
        MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAE5Hpdz+X9/6DyNrXiKHzxZgyzl3wW
        WNkdmoIBA7yyIbxVUVCMvBeDstlne9sdERKTzC+XwqWykGNV5Ipa+B+odw==
        -----END PUBLIC KEY-----
  graceDays: 14
  format: jwt
  issuer: https://example.com
  audience: acme
