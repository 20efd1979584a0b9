#!/usr/bin/env bash
# Puts the test cluster's programs and base images into a folder, unless it holds them already.
# Needs root, micromamba and Debian's packages. Usage: build.sh FOLDER
set -euo pipefail

here=$(dirname "$(realpath "$0")")
mkdir -p "$1"/{bin,images}
folder=$(realpath "$1")

# Runs a step again only if one of its inputs has changed since it last succeeded.
once() {
  local step=$1 stamp
  shift
  stamp=$({ declare -f "$step" && cat /dev/null "$@"; } | sha256sum)

  if [ "$(cat "$folder/$step.stamp" 2> /dev/null)" != "$stamp" ]; then
    echo "Test cluster: $step"
    "$step"
    echo "$stamp" > "$folder/$step.stamp"
  fi
}

install_packages() {
  local packages=(runc buildah nftables iptables iproute2 conntrack containernetworking-plugins
    busybox-static openssl)

  if ! dpkg --status "${packages[@]}" &> /dev/null; then
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${packages[@]}" > /dev/null
  fi
}

# Unpacks the package, because installing it would start a system-wide service.
unpack_containerd() {
  local work
  work=$(mktemp -d)
  apt-get update -qq
  (cd "$work" && apt-get download -qq containerd && dpkg --extract ./*.deb .)
  cp "$work"/usr/bin/* "$folder/bin/"
  rm -r "$work"
}

# Rclone is the tests' S3 server. Debian's is too old to be one.
install_programs() {
  if ! command -v micromamba > /dev/null; then
    echo 'The tests need micromamba on the PATH, to install Kubernetes from conda-forge.' >&2
    exit 1
  fi

  rm -rf "$folder/conda"
  micromamba create --quiet --yes --prefix "$folder/conda" --channel conda-forge \
    kubernetes-{client,node,server}=1.34 kubernetes-helm=4 etcd=3.4 coredns=1.8 'rclone>=1.68'

  for program in kube{ctl,let,-apiserver,-controller-manager,-proxy,-scheduler} helm etcd coredns rclone; do
    ln -sf "../conda/bin/$program" "$folder/bin/$program"
  done
}

# Stands in for the public Node image, with npm set up as it is on this machine.
build_base_images() {
  local work node authorities
  work=$(mktemp -d)
  node=$(realpath "$here/../../../node_modules/.bin/node")
  authorities=${NODE_EXTRA_CA_CERTS:-/etc/ssl/certs/ca-certificates.crt}

  mkdir -p "$work"/root/{bin,etc,tmp,usr/bin,usr/local/{bin,etc,lib}}
  chmod 1777 "$work/root/tmp"
  cp "$node" "$work/root/usr/local/bin/node"
  # The native modules need parts of glibc that Node itself does not.
  ldd "$node" "$here"/../../../node_modules/@node-rs/crc32-*-gnu/*.node |
    grep -o '/[^ ]* (' | tr -d ' (' | sort -u | xargs cp --parents --dereference -t "$work/root"
  cp /bin/busybox "$work/root/bin/"
  busybox --list | grep -vx busybox | xargs -I{} ln -s busybox "$work/root/bin/{}"
  ln -s /bin/busybox "$work/root/usr/bin/env"

  cp -r "$(dirname "$(realpath "$(command -v npm)")")/.." "$work/root/usr/local/lib/npm"
  ln -s ../lib/npm/bin/npm-cli.js "$work/root/usr/local/bin/npm"
  cp "$authorities" "$work/root/etc/authorities.crt"
  printf 'registry=%s\ncafile=/etc/authorities.crt\n' "$(npm config get registry)" \
    > "$work/root/usr/local/etc/npmrc"

  printf 'FROM scratch\nCOPY root /\nENV PATH=/usr/local/bin:/bin\n' > "$work/base"
  printf 'FROM scratch\nCOPY root/bin/busybox /sleep\nUSER 65535\nENTRYPOINT ["/sleep", "inf"]\n' \
    > "$work/pause"

  "$here/image.sh" "$folder" pause --file "$work/pause" "$work"
  "$here/image.sh" "$folder" base --file "$work/base" "$work"
  rm -r "$work" "$folder/images/base.tar"
}

install_packages
once unpack_containerd
once install_programs
once build_base_images "$here"/../../../node_modules/{node,@node-rs/crc32}/package.json
