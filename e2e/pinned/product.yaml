# The private half of this key signed the license beside it, which never expires, and was thrown away.
apiVersion: signet.dev/v1
kind: LicensedProduct
metadata:
  name: acme
spec:
  format: detached
  keys:
    - id: lic-pinned
      publicKey: "zARLO0qStYuz/7oF03k4HEGB2zO2ctfIzp4hXQXguTk="
