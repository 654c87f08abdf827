apiVersion: v2
name: signet-lib
description: Templates that add a Signet License, sidecar and gate to a vendor's chart
type: library
version: 0.1.0
# Native sidecars are on by default from 1.29.
kubeVersion: ">=1.29.0-0"
