#!/usr/bin/env bash
# Generates the stubs. Then run: .venv/bin/python main.py
set -euo pipefail
cd "$(dirname "$0")"

python3 -m venv .venv
.venv/bin/pip install --quiet --disable-pip-version-check --requirement requirements.txt
.venv/bin/python -m grpc_tools.protoc --proto_path=../../proto --python_out=. --grpc_python_out=. \
  ../../proto/quorate/v1/*.proto
