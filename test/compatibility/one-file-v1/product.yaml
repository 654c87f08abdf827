apiVersion: signet.dev/v1
kind: LicensedProduct
metadata:
  name: acme
spec:
  keys:
    - id: license-2026-12
      use: license
      publicKey: |
        -----BEGIN PUBLIC KEY-----
        MCowBQYDK2VwAyEAlBBF6HwatIWDPbKgLZLQPg8c9B/cWiisy9Cwd93C1TI=
        -----END PUBLIC KEY-----
    - id: manifest-2026-12
      use: manifest
      publicKey: |
        -----BEGIN PUBLIC KEY-----
        MCowBQYDK2VwAyEAh5Zzmd0940aEloFgERLJxDfQ5AbKdZ6DAnkNLpJnspI=
        -----END PUBLIC KEY-----
  restoreGraceDays: 30

  ## How many days everything stays granted after a license expires.
  # graceDays: 14

  ## Quoted in messages to the customer, and never fetched.
  # renewalUrl: https://example.com/renew

  ## What "signet-issuer issue --tier" gives by default.
  # tiers:
  #   standard: {features: [sso], limits: {users: 25, workers: 3}}
  #   enterprise: {features: [sso, audit], limits: {users: unlimited, workers: 20}}

  ## The limits that Signet counts, for "signet-issuer embed --counts-toward". Your app counts the others.
  # limits:
  #   workers: {counts: Replicas}

  ## What is granted with no license. Without it, nothing is.
  # fallback: {tier: free, limits: {users: 3, workers: 1}}
