apiVersion: v2
name: signet
description: The Signet operator, which checks signed software licenses offline
type: application
version: 0.1.0
appVersion: "0.1.0"
# ValidatingAdmissionPolicy is stable from 1.30.
kubeVersion: ">=1.30.0-0"
keywords: [license, entitlements, air-gap]
