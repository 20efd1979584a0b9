#!/usr/bin/env bash
# Installs the systems that the benchmark compares with: `install.sh [etcd] [jgroups]`.
# etcd needs Go. JGroups needs Maven and a JDK.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
folder=${XDG_CACHE_HOME:-$HOME/.cache}/quorate/bench
jgroups_version=5.5.7.Final

install_etcd() {
  CGO_ENABLED=0 go -C "$here/etcd" build -o "$folder/etcd" go.etcd.io/etcd/server/v3
  CGO_ENABLED=0 go -C "$here/etcd" build -o "$folder/etcd-driver" .
}

install_jgroups() {
  mvn --quiet --batch-mode dependency:copy -Dartifact="org.jgroups:jgroups:$jgroups_version" \
    -DoutputDirectory="$folder" -Dmdep.stripVersion=true -Dmdep.overWriteReleases=true
  "${JAVA_HOME:+$JAVA_HOME/bin/}javac" --release 17 -cp "$folder/jgroups.jar" -d "$folder/classes" \
    "$here/jgroups/App.java"
}

if [ $# -eq 0 ]; then
  set -- etcd jgroups
fi

mkdir -p "$folder"

for peer in "$@"; do
  case $peer in
    etcd | jgroups) "install_$peer" ;;
    *) echo "There is no peer called $peer. Choose etcd or jgroups." >&2 && exit 1 ;;
  esac

  echo "Installed $peer in $folder"
done
