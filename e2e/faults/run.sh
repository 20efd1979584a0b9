#!/usr/bin/env bash
# `npm run test:faults`. Needs root, Go and Debian. Its arguments are those of main.ts.
set -euo pipefail

here=$(dirname "$(realpath "$0")")
packages=(e2fsprogs iproute2 libfaketime nftables vde-switch vde-wirefilter xfsprogs)

if [ "$(id -u)" -ne 0 ]; then
  echo 'The fault tests make network namespaces and mount disks, so they need root.' >&2
  exit 1
fi

if ! dpkg --status "${packages[@]}" &> /dev/null; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${packages[@]}" > /dev/null
fi

go -C "$here/checker" test
mkdir -p /run/netns

# However it ends, its processes, mounts and links end with these namespaces. Process 1 would ignore Ctrl-C.
FAULTS_CHECKER=$(go -C "$here/checker" tool -n checker) exec unshare --net --mount --pid --fork --mount-proc \
  --kill-child bash -ec 'mount -t tmpfs tmpfs /run/netns; mount -t tmpfs tmpfs /dev/shm; node "$@"; exit' \
  bash "$here/main.ts" "$@"
