# Signet beside an app, without Kubernetes. docs/without-kubernetes.md says what to put next to this file.
x-signet: &signet
  image: ${SIGNET_IMAGE:-signet}
  user: ${SIGNET_USER:?set it to the owner of ./state, as in 1000:1000}
  read_only: true
  volumes:
    - ./product.yaml:/etc/signet/product.yaml:ro
    # The folder and not the file: a file's bind mount does not follow a replacement.
    - ./license:/license:ro
    - ./state:/state

services:
  # Optional: with this service the app does not start while nothing is granted.
  gate:
    <<: *signet
    command: [gate, --product, /etc/signet/product.yaml, --license, /license, --state-dir, /state]
    network_mode: none

  signet:
    <<: *signet
    command: [sidecar, --product, /etc/signet/product.yaml, --license, /license, --state-dir, /state]
    restart: unless-stopped
    depends_on:
      gate: { condition: service_completed_successfully }
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:7781/readyz').then((r) => process.exit(r.ok ? 0 : 1))"]
      interval: 5s
    # The app shares this service's network, so the app's ports are published here.

  app:
    image: curlimages/curl
    command: [-sS, "http://localhost:7780/v1/license"]
    # The sidecar listens on loopback alone.
    network_mode: service:signet
    depends_on:
      signet: { condition: service_healthy }
