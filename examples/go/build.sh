#!/usr/bin/env bash
# Generates the stubs, and builds. Then run: ./tickets
set -euo pipefail
cd "$(dirname "$0")"

npx --no buf generate ../../proto --template buf.gen.yaml
go build -o tickets .
