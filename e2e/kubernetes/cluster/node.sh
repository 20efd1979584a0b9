#!/usr/bin/env bash
# One node, in the namespaces that run.sh has made for it. It needs cgroup v1. Usage: node.sh NUMBER
set -euo pipefail

number=$1
name=node$number
address=10.200.0.1$number
home=$CLUSTER_STATE/$name
logs=$CLUSTER_STATE/logs

# The node's root is a child of the caller's cgroup, so the caller's limits still hold.
enter_own_cgroups() {
  local controller path group

  while IFS=: read -r _ controller path; do
    controller=${controller#name=}
    group=/sys/fs/cgroup/${controller:-unified}${path%/}/quorate-${CLUSTER_STATE##*.}-$name
    mkdir -p "$group"
    echo "$group" >> "$CLUSTER_STATE/cgroups"

    if [ "$controller" = cpuset ]; then
      cp "$group"/../cpuset.{cpus,mems} "$group"
    fi

    echo 0 > "$group/cgroup.procs"
  done <<< "$(cat /proc/self/cgroup)"
}

make_private_mounts() {
  umount --recursive /sys || umount --lazy /sys
  mount -t sysfs sysfs /sys
  mount -t tmpfs tmpfs /sys/fs/cgroup
  mount --mkdir -t cgroup -o none,name=systemd cgroup /sys/fs/cgroup/systemd

  for controller in blkio cpu cpuacct cpuset devices freezer memory pids; do
    mount --mkdir -t cgroup -o "$controller" cgroup "/sys/fs/cgroup/$controller"
  done

  mount -t tmpfs tmpfs /run
  mount --bind "$home/lib" /var/lib
  mount --bind "$home/log" /var/log
  mount --make-rshared /
}

# The kubelet would set these for the whole machine, so it is shown files that hold what it wants.
shield_machine_settings() {
  local setting value

  while read -r setting value; do
    if [ -e "/proc/sys/$setting" ]; then
      echo "$value" > "$home/${setting##*/}"
      mount --bind "$home/${setting##*/}" "/proc/sys/$setting"
    fi
  done << LIST
kernel/keys/root_maxbytes 25000000
kernel/keys/root_maxkeys 1000000
kernel/panic 10
kernel/panic_on_oops 1
vm/overcommit_memory 1
vm/panic_on_oom 0
LIST
}

set_up_network() {
  hostname "$name"
  ip link set lo up
  ip link set eth0 up
  ip address add "$address/24" dev eth0
  ip route add default via 10.200.0.1
  echo 1 > /proc/sys/net/ipv4/ip_forward

  for other in $(seq 3 | grep -vx "$number"); do
    ip route add "10.244.$other.0/24" via "10.200.0.1$other"
  done

  cat > "$home/cni/pods.conflist" << JSON
{
  "cniVersion": "1.0.0",
  "name": "pods",
  "plugins": [{
    "type": "ptp",
    "ipam": { "type": "host-local", "subnet": "10.244.$number.0/24", "routes": [{ "dst": "0.0.0.0/0" }] }
  }]
}
JSON
}

start_containerd() {
  cat > "$home/containerd.toml" << TOML
version = 2

[plugins."io.containerd.internal.v1.opt"]
path = "/var/lib/containerd-opt"

[plugins."io.containerd.grpc.v1.cri"]
cni = { bin_dir = "/usr/lib/cni", conf_dir = "$home/cni" }
disable_apparmor = true
restrict_oom_score_adj = true
sandbox_image = "localhost/pause:dev"
TOML
  containerd --config "$home/containerd.toml" &> "$logs/containerd$number" &

  until ctr version &> /dev/null; do
    sleep 0.2
  done

  for image in "$CLUSTER_FOLDER"/images/*.tar; do
    ctr --namespace k8s.io images import "$image"
  done
}

start_kubelet() {
  cat > "$home/kubelet.yaml" << YAML
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
authentication: { x509: { clientCAFile: $CLUSTER_STATE/ca.crt } }
clusterDNS: [10.200.0.1]
clusterDomain: cluster.local
resolvConf: ''
evictionHard: { imagefs.available: 0%, nodefs.available: 0% }
imageGCHighThresholdPercent: 100
failCgroupV1: false
failSwapOn: false
volumePluginDir: /var/lib/kubelet-plugins
# So that a changed Secret soon reaches its pods.
syncFrequency: 5s
YAML
  kubelet --config "$home/kubelet.yaml" --kubeconfig "$KUBECONFIG" --node-ip "$address" \
    --node-labels "topology.kubernetes.io/zone=zone$number" &> "$logs/kubelet$number" &
  kube-proxy --kubeconfig "$KUBECONFIG" --proxy-mode nftables --cluster-cidr 10.244.0.0/16 \
    --conntrack-max-per-core 0 &> "$logs/proxy$number" &
}

if [ "${2:-}" != --in-cgroups ]; then
  enter_own_cgroups
  exec unshare --cgroup bash "$0" "$number" --in-cgroups
fi

mkdir -p "$home"/{cni,lib,log}
make_private_mounts
shield_machine_settings
set_up_network
start_containerd
start_kubelet
wait
