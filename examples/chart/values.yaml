image:
  # global.imageRegistry replaces it, for the app and for Signet alike.
  registry: localhost
  repository: acme
replicas: 1

# Refuse to start while nothing is granted.
gate: false

# Give the files with --set-file license.json=license.json --set-file license.sig=license.sig, or name a Secret.
license:
  existingSecret: ""

signet:
  # True: the chart brings an operator of its own. False: it uses the one that the cluster has.
  enabled: false
  operatorClass: acme
  watchOwnNamespace: true
  sidecar:
    # A first install starts as soon as the operator has published. Not for a chart with the sidecar in a pre-install hook.
    requireSnapshot: true
