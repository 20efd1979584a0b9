#!/usr/bin/env bash
# Builds localhost/NAME:dev, and saves it where each node of the cluster loads images from.
# Usage: image.sh FOLDER NAME ARGUMENTS_OF_BUILDAH_BUILD...
set -euo pipefail

folder=$1
tag=localhost/$2:dev
archive=$folder/images/$2.tar
shift 2

export BUILDAH_ISOLATION=chroot
buildah=(buildah --root "$folder/buildah" --runroot "$folder/buildah-run")

"${buildah[@]}" build --quiet --layers --pull-never --tag "$tag" "$@" > /dev/null
rm -f "$archive"
"${buildah[@]}" push --quiet "$tag" "docker-archive:$archive:$tag"
