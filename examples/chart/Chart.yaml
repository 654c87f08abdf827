apiVersion: v2
name: acme
description: An example of a product that is licensed with Signet
version: 1.0.0
appVersion: "2.4.0"
dependencies:
  - {name: signet-lib, version: 0.1.0, repository: "file://../../charts/signet-lib"}
  - {name: signet, version: 0.1.0, repository: "file://../../charts/signet", condition: signet.enabled}
