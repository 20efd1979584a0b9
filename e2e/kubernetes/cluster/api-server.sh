#!/usr/bin/env bash
# Runs the API server. It has a script of its own so that a test can end it and start it again.
set -euo pipefail
cd "$CLUSTER_STATE"
echo "$$" > api-server.pid

exec kube-apiserver \
  --advertise-address 10.200.0.1 \
  --service-cluster-ip-range 10.96.0.0/16 \
  --etcd-servers http://127.0.0.1:2379 \
  --authorization-mode RBAC \
  --client-ca-file ca.crt \
  --tls-cert-file api.crt \
  --tls-private-key-file api.key \
  --service-account-issuer https://kubernetes.default.svc \
  --service-account-key-file accounts.key \
  --service-account-signing-key-file accounts.key \
  --kubelet-client-certificate admin.crt \
  --kubelet-client-key admin.key \
  --kubelet-preferred-address-types InternalIP \
  &>> logs/api-server
