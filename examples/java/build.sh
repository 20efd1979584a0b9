#!/usr/bin/env bash
# Generates the stubs, and builds. Then run: java -cp 'target/classes:target/dependency/*' Tickets
set -euo pipefail
cd "$(dirname "$0")"

mvn --quiet --batch-mode compile dependency:copy-dependencies
