apiVersion: v2
name: quorate
description: An operator that gives the replicas of a service durable transactions and ordered messages.
type: application
version: 0.1.0
appVersion: 0.1.0
# For native sidecars, and for the rules in the CRD.
kubeVersion: ">=1.30.0-0"
