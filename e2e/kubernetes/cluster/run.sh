#!/usr/bin/env bash
# Runs a command beside a new Kubernetes of three nodes, then removes it. The cluster has network,
# mount and process namespaces of its own, and no way out. Usage: run.sh FOLDER COMMAND...
set -euo pipefail

here=$(dirname "$(realpath "$0")")

if [ "$$" -ne 1 ]; then
  export CLUSTER_FOLDER CLUSTER_STATE
  CLUSTER_FOLDER=$(realpath "$1")
  CLUSTER_STATE=$(mktemp -d -p "$CLUSTER_FOLDER" state.XXXXXX)
  shift

  # Removes the cgroups and the state folder. Everything else ends with the namespaces. The logs of
  # the latest run are kept.
  clean_up() {
    for _ in $(seq 50); do
      xargs -r -I{} find {} -depth -type d -delete < "$CLUSTER_STATE/cgroups" 2> /dev/null || true
      xargs -r ls -d < "$CLUSTER_STATE/cgroups" 2> /dev/null | grep -q . || break
      sleep 0.2
    done
    rm -rf "$CLUSTER_FOLDER/logs"
    mv "$CLUSTER_STATE/logs" "$CLUSTER_FOLDER/logs"
    rm -rf "$CLUSTER_STATE"
  }

  mkdir "$CLUSTER_STATE/logs"
  touch "$CLUSTER_STATE/cgroups"
  trap clean_up EXIT
  unshare --net --mount --pid --fork --mount-proc --kill-child bash "$0" "$@"
  exit
fi

export PATH=$CLUSTER_FOLDER/bin:$PATH KUBECONFIG=$CLUSTER_STATE/kubeconfig
nodes=(1 2 3)
volumes_per_node=40

patiently() {
  local deadline=$((SECONDS + 180))

  until "$@" &> /dev/null; do
    if [ "$SECONDS" -gt "$deadline" ]; then
      echo "The test cluster did not start: $* kept failing. See $CLUSTER_FOLDER/logs." >&2
      exit 1
    fi
    sleep 0.5
  done
}

make_hub() {
  ip link set lo up
  ip link add hub up type bridge
  ip address add 10.200.0.1/24 dev hub
}

make_credentials() {
  local key=(-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -x509)
  local signed=(-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:false)

  openssl req "${key[@]}" -keyout ca.key -out ca.crt -subj /CN=cluster
  openssl req "${key[@]}" "${signed[@]}" -keyout admin.key -out admin.crt -subj /O=system:masters/CN=admin
  openssl req "${key[@]}" "${signed[@]}" -keyout api.key -out api.crt -subj /CN=api \
    -addext subjectAltName=IP:10.200.0.1,IP:10.96.0.1,DNS:kubernetes.default.svc
  openssl genrsa -out accounts.key 2048

  kubectl config set-cluster test --server https://10.200.0.1:6443 --certificate-authority ca.crt
  kubectl config set-credentials admin --client-certificate admin.crt --client-key admin.key
  kubectl config set-context test --cluster test --user admin
  kubectl config use-context test
}

start_control_plane() {
  etcd --data-dir etcd --unsafe-no-fsync --log-level warn &> logs/etcd &
  "$here/api-server.sh" &
  # A test kills the API server, and this shell should not report that.
  disown
  patiently kubectl get --raw /readyz

  local shared=(--kubeconfig "$KUBECONFIG" --leader-elect=false --secure-port 0)

  kube-controller-manager "${shared[@]}" --root-ca-file ca.crt \
    --service-account-private-key-file accounts.key &> logs/controllers &
  kube-scheduler "${shared[@]}" &> logs/scheduler &

  printf '.:53 {\n bind 10.200.0.1\n kubernetes cluster.local {\n  kubeconfig %s\n }\n}\n' \
    "$KUBECONFIG" > Corefile
  coredns -conf Corefile &> logs/dns &
}

start_node() {
  # This process only holds the node's network namespace, which tests enter to cut its links.
  unshare --net sleep infinity &
  local holder=$!

  echo "$holder" > "node$1.pid"
  patiently grep -q sleep "/proc/$holder/comm"
  ip link add "node$1" master hub up type veth peer name eth0 netns "$holder"
  ip route add "10.244.$1.0/24" via "10.200.0.1$1"
  nsenter --target "$holder" --net unshare --mount --uts --pid --fork --mount-proc --kill-child \
    bash "$here/node.sh" "$1" &> "logs/node$1" &
}

# There is no storage driver, so the volumes are folders made in advance.
describe_storage() {
  cat << YAML
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata: { name: local, annotations: { storageclass.kubernetes.io/is-default-class: 'true' } }
provisioner: kubernetes.io/no-provisioner
volumeBindingMode: WaitForFirstConsumer
allowVolumeExpansion: true
YAML

  for node in "${nodes[@]}"; do
    for volume in $(seq -f "node$node-%g" "$volumes_per_node"); do
      mkdir -p "volumes/$volume"
      cat << YAML
---
apiVersion: v1
kind: PersistentVolume
metadata: { name: $volume }
spec:
  storageClassName: local
  accessModes: [ReadWriteOnce]
  capacity: { storage: 2Gi }
  local: { path: $CLUSTER_STATE/volumes/$volume }
  nodeAffinity:
    required:
      nodeSelectorTerms:
        - matchExpressions: [{ key: kubernetes.io/hostname, operator: In, values: [node$node] }]
YAML
    done
  done
}

pushd "$CLUSTER_STATE" > /dev/null
make_hub
make_credentials &> logs/credentials
start_control_plane

for node in "${nodes[@]}"; do
  start_node "$node"
done

describe_storage | kubectl create -f - > /dev/null
patiently kubectl wait --for=condition=Ready "${nodes[@]/#/node/node}"
popd > /dev/null

"$@"
