# Written by `npm run compatibility:baseline`. See docs/reference/compatibility.md.
kubectl-quorate: {}
kubectl-quorate --context: { type: value }
kubectl-quorate --kubeconfig: { type: value }
kubectl-quorate --namespace: { type: value, short: -n }
kubectl-quorate --version: { type: switch, short: -V }
kubectl-quorate backup: {}
kubectl-quorate backup --json: { type: switch }
kubectl-quorate backup --overwrite: { type: switch }
kubectl-quorate backup --pod: { type: value }
kubectl-quorate backup --timeout: { type: value, default: 5 }
kubectl-quorate backup <1>: { required: true }
kubectl-quorate backup <2>: { required: true }
kubectl-quorate call: {}
kubectl-quorate call --idempotency-key: { type: value }
kubectl-quorate call --json: { type: switch }
kubectl-quorate call --pod: { type: value }
kubectl-quorate call --read-only: { type: switch }
kubectl-quorate call --timeout: { type: value, default: 5 }
kubectl-quorate call <1>: { required: true }
kubectl-quorate call <2>: { required: true }
kubectl-quorate call <3>: {}
kubectl-quorate conflicts: {}
kubectl-quorate conflicts list: {}
kubectl-quorate conflicts list --base64: { type: switch }
kubectl-quorate conflicts list --cause: { type: value, enum: [changed, bounds, inexact, truncated] }
kubectl-quorate conflicts list --json: { type: switch }
kubectl-quorate conflicts list --limit: { type: value }
kubectl-quorate conflicts list --origin: { type: value }
kubectl-quorate conflicts list --pod: { type: value }
kubectl-quorate conflicts list --prefix: { type: value }
kubectl-quorate conflicts list --settlement:
  { type: value, enum: [kept-survivor, last-writer, procedure] }
kubectl-quorate conflicts list --since: { type: value }
kubectl-quorate conflicts list --timeout: { type: value, default: 5 }
kubectl-quorate conflicts list --until: { type: value }
kubectl-quorate conflicts list <1>: { required: true }
kubectl-quorate conflicts resolve: {}
kubectl-quorate conflicts resolve --all: { type: switch }
kubectl-quorate conflicts resolve --apply: { type: switch }
kubectl-quorate conflicts resolve --base64: { type: switch }
kubectl-quorate conflicts resolve --cause:
  { type: value, enum: [changed, bounds, inexact, truncated] }
kubectl-quorate conflicts resolve --dismiss: { type: switch }
kubectl-quorate conflicts resolve --dry-run: { type: switch }
kubectl-quorate conflicts resolve --json: { type: switch }
kubectl-quorate conflicts resolve --limit: { type: value }
kubectl-quorate conflicts resolve --origin: { type: value }
kubectl-quorate conflicts resolve --pod: { type: value }
kubectl-quorate conflicts resolve --prefix: { type: value }
kubectl-quorate conflicts resolve --settlement:
  { type: value, enum: [kept-survivor, last-writer, procedure] }
kubectl-quorate conflicts resolve --since: { type: value }
kubectl-quorate conflicts resolve --timeout: { type: value, default: 5 }
kubectl-quorate conflicts resolve --until: { type: value }
kubectl-quorate conflicts resolve --yes: { type: switch, short: -y }
kubectl-quorate conflicts resolve <1>: { required: true }
kubectl-quorate conflicts resolve <2>: { variadic: true }
kubectl-quorate conflicts show: {}
kubectl-quorate conflicts show --base64: { type: switch }
kubectl-quorate conflicts show --json: { type: switch }
kubectl-quorate conflicts show --pod: { type: value }
kubectl-quorate conflicts show --timeout: { type: value, default: 5 }
kubectl-quorate conflicts show <1>: { required: true }
kubectl-quorate conflicts show <2>: { required: true }
kubectl-quorate dashboard: {}
kubectl-quorate dashboard --pod: { type: value }
kubectl-quorate dashboard --port: { type: value }
kubectl-quorate dashboard <1>: { required: true }
kubectl-quorate delete: {}
kubectl-quorate delete --atomic: { type: switch }
kubectl-quorate delete --base64: { type: switch }
kubectl-quorate delete --every-key: { type: switch }
kubectl-quorate delete --fence: { type: value }
kubectl-quorate delete --idempotency-key: { type: value }
kubectl-quorate delete --if-version: { type: value }
kubectl-quorate delete --json: { type: switch }
kubectl-quorate delete --pod: { type: value }
kubectl-quorate delete --prefix: { type: switch }
kubectl-quorate delete --tentative: { type: switch }
kubectl-quorate delete --timeout: { type: value, default: 5 }
kubectl-quorate delete <1>: { required: true }
kubectl-quorate delete <2>: { required: true }
kubectl-quorate diverged: {}
kubectl-quorate diverged discard: {}
kubectl-quorate diverged discard --json: { type: switch }
kubectl-quorate diverged discard --pod: { type: value }
kubectl-quorate diverged discard --timeout: { type: value, default: 5 }
kubectl-quorate diverged discard --yes: { type: switch, short: -y }
kubectl-quorate diverged discard <1>: { required: true }
kubectl-quorate diverged discard <2>: { required: true }
kubectl-quorate diverged export: {}
kubectl-quorate diverged export --json: { type: switch }
kubectl-quorate diverged export --overwrite: { type: switch }
kubectl-quorate diverged export --pod: { type: value }
kubectl-quorate diverged export --timeout: { type: value, default: 5 }
kubectl-quorate diverged export <1>: { required: true }
kubectl-quorate diverged export <2>: { required: true }
kubectl-quorate diverged export <3>: { required: true }
kubectl-quorate diverged list: {}
kubectl-quorate diverged list --json: { type: switch }
kubectl-quorate diverged list --timeout: { type: value, default: 5 }
kubectl-quorate diverged list <1>: { required: true }
kubectl-quorate get: {}
kubectl-quorate get --at-least: { type: value }
kubectl-quorate get --base64: { type: switch }
kubectl-quorate get --json: { type: switch }
kubectl-quorate get --local: { type: switch }
kubectl-quorate get --pod: { type: value }
kubectl-quorate get --raw: { type: switch }
kubectl-quorate get --tentative: { type: switch }
kubectl-quorate get --timeout: { type: value, default: 5 }
kubectl-quorate get <1>: { required: true }
kubectl-quorate get <2>: { required: true }
kubectl-quorate handover: {}
kubectl-quorate handover --json: { type: switch }
kubectl-quorate handover --pod: { type: value }
kubectl-quorate handover --timeout: { type: value, default: 5 }
kubectl-quorate handover <1>: { required: true }
kubectl-quorate handover <2>: {}
kubectl-quorate outcome: {}
kubectl-quorate outcome --json: { type: switch }
kubectl-quorate outcome --pod: { type: value }
kubectl-quorate outcome --timeout: { type: value, default: 5 }
kubectl-quorate outcome --wait: { type: switch }
kubectl-quorate outcome <1>: { required: true }
kubectl-quorate outcome <2>: { required: true }
kubectl-quorate publish: {}
kubectl-quorate publish --base64: { type: switch }
kubectl-quorate publish --fence: { type: value }
kubectl-quorate publish --idempotency-key: { type: value }
kubectl-quorate publish --json: { type: switch }
kubectl-quorate publish --pod: { type: value }
kubectl-quorate publish --tentative: { type: switch }
kubectl-quorate publish --timeout: { type: value, default: 5 }
kubectl-quorate publish <1>: { required: true }
kubectl-quorate publish <2>: { required: true }
kubectl-quorate publish <3>: {}
kubectl-quorate put: {}
kubectl-quorate put --base64: { type: switch }
kubectl-quorate put --fence: { type: value }
kubectl-quorate put --idempotency-key: { type: value }
kubectl-quorate put --if-absent: { type: switch }
kubectl-quorate put --if-version: { type: value }
kubectl-quorate put --json: { type: switch }
kubectl-quorate put --pod: { type: value }
kubectl-quorate put --raw: { type: switch }
kubectl-quorate put --tentative: { type: switch }
kubectl-quorate put --timeout: { type: value, default: 5 }
kubectl-quorate put --ttl: { type: value }
kubectl-quorate put <1>: { required: true }
kubectl-quorate put <2>: { required: true }
kubectl-quorate put <3>: {}
kubectl-quorate recover: {}
kubectl-quorate recover --dry-run: { type: switch }
kubectl-quorate recover --json: { type: switch }
kubectl-quorate recover --timeout: { type: value, default: 5 }
kubectl-quorate recover --yes: { type: switch, short: -y }
kubectl-quorate recover <1>: { required: true }
kubectl-quorate restart: {}
kubectl-quorate restart --json: { type: switch }
kubectl-quorate restart <1>: { required: true }
kubectl-quorate restore: {}
kubectl-quorate restore --json: { type: switch }
kubectl-quorate restore --pod: { type: value }
kubectl-quorate restore --timeout: { type: value, default: 5 }
kubectl-quorate restore --verify: { type: switch }
kubectl-quorate restore --yes: { type: switch, short: -y }
kubectl-quorate restore <1>: { required: true }
kubectl-quorate restore <2>: { required: true }
kubectl-quorate scan: {}
kubectl-quorate scan --at-least: { type: value }
kubectl-quorate scan --base64: { type: switch }
kubectl-quorate scan --end: { type: value }
kubectl-quorate scan --json: { type: switch }
kubectl-quorate scan --limit: { type: value }
kubectl-quorate scan --local: { type: switch }
kubectl-quorate scan --pod: { type: value }
kubectl-quorate scan --prefix: { type: value }
kubectl-quorate scan --reverse: { type: switch }
kubectl-quorate scan --start: { type: value }
kubectl-quorate scan --tentative: { type: switch }
kubectl-quorate scan --timeout: { type: value, default: 5 }
kubectl-quorate scan <1>: { required: true }
kubectl-quorate scan <2>: {}
kubectl-quorate sites: {}
kubectl-quorate sites promote: {}
kubectl-quorate sites promote --force: { type: switch }
kubectl-quorate sites promote --json: { type: switch }
kubectl-quorate sites promote --timeout: { type: value, default: 60 }
kubectl-quorate sites promote --yes: { type: switch, short: -y }
kubectl-quorate sites promote <1>: { required: true }
kubectl-quorate sites reset: {}
kubectl-quorate sites reset --json: { type: switch }
kubectl-quorate sites reset --pod: { type: value }
kubectl-quorate sites reset --timeout: { type: value, default: 5 }
kubectl-quorate sites reset --yes: { type: switch, short: -y }
kubectl-quorate sites reset <1>: { required: true }
kubectl-quorate status: {}
kubectl-quorate status --json: { type: switch }
kubectl-quorate status --pod: { type: value }
kubectl-quorate status --timeout: { type: value, default: 5 }
kubectl-quorate status <1>: { required: true }
kubectl-quorate subscribe: {}
kubectl-quorate subscribe --base64: { type: switch }
kubectl-quorate subscribe --from: { type: value, default: now }
kubectl-quorate subscribe --json: { type: switch }
kubectl-quorate subscribe --limit: { type: value }
kubectl-quorate subscribe --optimistic: { type: switch }
kubectl-quorate subscribe --pod: { type: value }
kubectl-quorate subscribe --timeout: { type: value, default: 5 }
kubectl-quorate subscribe <1>: { required: true }
kubectl-quorate subscribe <2>: { required: true }
kubectl-quorate watch: {}
kubectl-quorate watch --base64: { type: switch }
kubectl-quorate watch --end: { type: value }
kubectl-quorate watch --from: { type: value, default: now }
kubectl-quorate watch --json: { type: switch }
kubectl-quorate watch --limit: { type: value }
kubectl-quorate watch --pod: { type: value }
kubectl-quorate watch --prefix: { type: value }
kubectl-quorate watch --start: { type: value }
kubectl-quorate watch --timeout: { type: value, default: 5 }
kubectl-quorate watch <1>: { required: true }
kubectl-quorate watch <2>: {}
quorate: {}
quorate --version: { type: switch, short: -V }
quorate advise: {}
quorate advise --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate advise --json: { type: switch }
quorate advise --seconds: { type: value, default: 10 }
quorate advise --timeout: { type: value, default: 5 }
quorate backup: {}
quorate backup --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate backup --json: { type: switch }
quorate backup --overwrite: { type: switch }
quorate backup --timeout: { type: value, default: 5 }
quorate backup <1>: { required: true }
quorate bench: {}
quorate bench --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate bench --json: { type: switch }
quorate bench --seconds: { type: value, default: 10 }
quorate bench --warm-up: { type: value, default: 3 }
quorate bench <1>:
  { variadic: true, enum: [puts, single-puts, transfers, reads, messages, locks, unary-puts] }
quorate call: {}
quorate call --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate call --idempotency-key: { type: value }
quorate call --json: { type: switch }
quorate call --read-only: { type: switch }
quorate call --timeout: { type: value, default: 5 }
quorate call <1>: { required: true }
quorate call <2>: {}
quorate conflicts: {}
quorate conflicts list: {}
quorate conflicts list --base64: { type: switch }
quorate conflicts list --cause: { type: value, enum: [changed, bounds, inexact, truncated] }
quorate conflicts list --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate conflicts list --json: { type: switch }
quorate conflicts list --limit: { type: value }
quorate conflicts list --origin: { type: value }
quorate conflicts list --prefix: { type: value }
quorate conflicts list --settlement: { type: value, enum: [kept-survivor, last-writer, procedure] }
quorate conflicts list --since: { type: value }
quorate conflicts list --timeout: { type: value, default: 5 }
quorate conflicts list --until: { type: value }
quorate conflicts resolve: {}
quorate conflicts resolve --all: { type: switch }
quorate conflicts resolve --apply: { type: switch }
quorate conflicts resolve --base64: { type: switch }
quorate conflicts resolve --cause: { type: value, enum: [changed, bounds, inexact, truncated] }
quorate conflicts resolve --dismiss: { type: switch }
quorate conflicts resolve --dry-run: { type: switch }
quorate conflicts resolve --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate conflicts resolve --json: { type: switch }
quorate conflicts resolve --limit: { type: value }
quorate conflicts resolve --origin: { type: value }
quorate conflicts resolve --prefix: { type: value }
quorate conflicts resolve --settlement:
  { type: value, enum: [kept-survivor, last-writer, procedure] }
quorate conflicts resolve --since: { type: value }
quorate conflicts resolve --timeout: { type: value, default: 5 }
quorate conflicts resolve --until: { type: value }
quorate conflicts resolve --yes: { type: switch, short: -y }
quorate conflicts resolve <1>: { variadic: true }
quorate conflicts show: {}
quorate conflicts show --base64: { type: switch }
quorate conflicts show --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate conflicts show --json: { type: switch }
quorate conflicts show --timeout: { type: value, default: 5 }
quorate conflicts show <1>: { required: true }
quorate delete: {}
quorate delete --atomic: { type: switch }
quorate delete --base64: { type: switch }
quorate delete --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate delete --every-key: { type: switch }
quorate delete --fence: { type: value }
quorate delete --idempotency-key: { type: value }
quorate delete --if-version: { type: value }
quorate delete --json: { type: switch }
quorate delete --prefix: { type: switch }
quorate delete --tentative: { type: switch }
quorate delete --timeout: { type: value, default: 5 }
quorate delete <1>: { required: true }
quorate demo: {}
quorate demo --json: { type: switch }
quorate demo --seconds: { type: value, default: 9 }
quorate dev: {}
quorate dev --dir: { type: value, default: .quorate }
quorate dev --json: { type: switch }
quorate dev --members: { type: value, default: 3 }
quorate dev --port: { type: value, default: 7400 }
quorate dev --site-mode: { type: value, enum: [standby, active] }
quorate dev --sites: { type: value }
quorate diverged: {}
quorate diverged discard: {}
quorate diverged discard --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate diverged discard --json: { type: switch }
quorate diverged discard --member: { type: value }
quorate diverged discard --timeout: { type: value, default: 5 }
quorate diverged discard --yes: { type: switch, short: -y }
quorate diverged discard <1>: { required: true }
quorate diverged export: {}
quorate diverged export --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate diverged export --json: { type: switch }
quorate diverged export --member: { type: value }
quorate diverged export --overwrite: { type: switch }
quorate diverged export --timeout: { type: value, default: 5 }
quorate diverged export <1>: { required: true }
quorate diverged export <2>: { required: true }
quorate diverged list: {}
quorate diverged list --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate diverged list --json: { type: switch }
quorate diverged list --timeout: { type: value, default: 5 }
quorate get: {}
quorate get --at-least: { type: value }
quorate get --base64: { type: switch }
quorate get --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate get --json: { type: switch }
quorate get --local: { type: switch }
quorate get --raw: { type: switch }
quorate get --tentative: { type: switch }
quorate get --timeout: { type: value, default: 5 }
quorate get <1>: { required: true }
quorate handover: {}
quorate handover --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate handover --json: { type: switch }
quorate handover --timeout: { type: value, default: 5 }
quorate handover <1>: {}
quorate lock: {}
quorate lock --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate lock --if-free: { type: switch }
quorate lock --leave-children: { type: switch }
quorate lock --timeout: { type: value, default: 5 }
quorate lock --ttl: { type: value, default: 10 }
quorate lock --value: { type: value }
quorate lock --wait: { type: value }
quorate lock <1>: { required: true }
quorate lock <2>: { required: true, variadic: true }
quorate members: {}
quorate members demote: {}
quorate members demote --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate members demote --json: { type: switch }
quorate members demote --timeout: { type: value, default: 5 }
quorate members demote <1>: { required: true }
quorate members list: {}
quorate members list --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate members list --json: { type: switch }
quorate members list --timeout: { type: value, default: 5 }
quorate members promote: {}
quorate members promote --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate members promote --json: { type: switch }
quorate members promote --timeout: { type: value, default: 5 }
quorate members promote <1>: { required: true }
quorate members remove: {}
quorate members remove --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate members remove --json: { type: switch }
quorate members remove --timeout: { type: value, default: 5 }
quorate members remove <1>: { required: true }
quorate merging: {}
quorate merging remove-rule: {}
quorate merging remove-rule --base64: { type: switch }
quorate merging remove-rule --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate merging remove-rule --json: { type: switch }
quorate merging remove-rule --timeout: { type: value, default: 5 }
quorate merging remove-rule <1>: { required: true }
quorate merging rule: {}
quorate merging rule --base64: { type: switch }
quorate merging rule --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate merging rule --json: { type: switch }
quorate merging rule --timeout: { type: value, default: 5 }
quorate merging rule <1>: { required: true }
quorate merging rule <2>: { required: true, enum: [keep-survivor, last-writer-wins, procedure] }
quorate merging rule <3>: {}
quorate merging show: {}
quorate merging show --base64: { type: switch }
quorate merging show --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate merging show --json: { type: switch }
quorate merging show --timeout: { type: value, default: 5 }
quorate merging tentative: {}
quorate merging tentative --base64: { type: switch }
quorate merging tentative --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate merging tentative --json: { type: switch }
quorate merging tentative --timeout: { type: value, default: 5 }
quorate merging tentative <1>: { required: true, enum: [on, off] }
quorate operator: {}
quorate operator --kubeconfig: { type: value }
quorate operator --log-level:
  { type: value, enum: [debug, info, warn, error, silent], default: info }
quorate operator --namespace: { type: value, required: true }
quorate operator --port: { type: value, default: 8080 }
quorate operator --sidecar-image: { type: value, required: true }
quorate operator --watch: { type: value }
quorate outcome: {}
quorate outcome --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate outcome --json: { type: switch }
quorate outcome --timeout: { type: value, default: 5 }
quorate outcome --wait: { type: switch }
quorate outcome <1>: { required: true }
quorate place: {}
quorate place --anywhere: { type: switch }
quorate place --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate place --follow-sender: { type: switch }
quorate place --json: { type: switch }
quorate place --member: { type: value }
quorate place --timeout: { type: value, default: 5 }
quorate place --zone: { type: value }
quorate procedures: {}
quorate procedures list: {}
quorate procedures list --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate procedures list --json: { type: switch }
quorate procedures list --timeout: { type: value, default: 5 }
quorate procedures register: {}
quorate procedures register --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate procedures register --json: { type: switch }
quorate procedures register --name: { type: value }
quorate procedures register --timeout: { type: value, default: 5 }
quorate procedures register <1>: { required: true }
quorate procedures remove: {}
quorate procedures remove --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate procedures remove --json: { type: switch }
quorate procedures remove --timeout: { type: value, default: 5 }
quorate procedures remove <1>: { required: true }
quorate publish: {}
quorate publish --base64: { type: switch }
quorate publish --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate publish --fence: { type: value }
quorate publish --idempotency-key: { type: value }
quorate publish --json: { type: switch }
quorate publish --tentative: { type: switch }
quorate publish --timeout: { type: value, default: 5 }
quorate publish <1>: { required: true }
quorate publish <2>: {}
quorate put: {}
quorate put --base64: { type: switch }
quorate put --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate put --fence: { type: value }
quorate put --idempotency-key: { type: value }
quorate put --if-absent: { type: switch }
quorate put --if-version: { type: value }
quorate put --json: { type: switch }
quorate put --raw: { type: switch }
quorate put --tentative: { type: switch }
quorate put --timeout: { type: value, default: 5 }
quorate put --ttl: { type: value }
quorate put <1>: { required: true }
quorate put <2>: {}
quorate recover: {}
quorate recover --dry-run: { type: switch }
quorate recover --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate recover --json: { type: switch }
quorate recover --timeout: { type: value, default: 5 }
quorate recover --yes: { type: switch, short: -y }
quorate relay: {}
quorate relay --admin-listen: { type: value, default: { host: 127.0.0.1, port: 7802 } }
quorate relay --link: { type: value, default: [] }
quorate relay --listen: { type: value, default: { host: 127.0.0.1, port: 7800 } }
quorate relay --local-listen: { type: value, default: { host: 127.0.0.1, port: 7801 } }
quorate relay --log-level: { type: value, enum: [debug, info, warn, error, silent], default: info }
quorate relay --members: { type: value, required: true }
quorate relay --service: { type: value, required: true }
quorate relay --site: { type: value, required: true }
quorate relay --site-ca: { type: value }
quorate relay --site-cert: { type: value }
quorate relay --site-key: { type: value }
quorate relay --tls-ca: { type: value }
quorate relay --tls-cert: { type: value }
quorate relay --tls-key: { type: value }
quorate relay --via: { type: value, default: [] }
quorate restore: {}
quorate restore --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate restore --json: { type: switch }
quorate restore --timeout: { type: value, default: 5 }
quorate restore --verify: { type: switch }
quorate restore --yes: { type: switch, short: -y }
quorate restore <1>: { required: true }
quorate scan: {}
quorate scan --at-least: { type: value }
quorate scan --base64: { type: switch }
quorate scan --end: { type: value }
quorate scan --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate scan --json: { type: switch }
quorate scan --limit: { type: value }
quorate scan --local: { type: switch }
quorate scan --prefix: { type: value }
quorate scan --reverse: { type: switch }
quorate scan --start: { type: value }
quorate scan --tentative: { type: switch }
quorate scan --timeout: { type: value, default: 5 }
quorate scan <1>: {}
quorate sidecar: {}
quorate sidecar --admin-listen:
  { type: value, variable: QUORATE_ADMIN_LISTEN, default: 127.0.0.1:7500 }
quorate sidecar --advertise: { type: value, variable: QUORATE_ADVERTISE }
quorate sidecar --await-restore: { type: switch, variable: QUORATE_AWAIT_RESTORE }
quorate sidecar --cache-memory:
  {
    type: value,
    variable: QUORATE_CACHE_MEMORY,
    default: 48MiB,
    minimum: 1048576,
    maximum: 68719476736,
  }
quorate sidecar --data-dir: { type: value, variable: QUORATE_DATA_DIR }
quorate sidecar --disk-reserve:
  {
    type: value,
    variable: QUORATE_DISK_RESERVE,
    default: 32MiB,
    minimum: 1048576,
    maximum: 1099511627776,
  }
quorate sidecar --dns: { type: value, variable: QUORATE_DNS }
quorate sidecar --dns-server: { type: value, variable: QUORATE_DNS_SERVER }
quorate sidecar --founders: { type: value, variable: QUORATE_FOUNDERS, variadic: true }
quorate sidecar --group: { type: value, variable: QUORATE_GROUP, default: quorate }
quorate sidecar --idempotency-key-life:
  {
    type: value,
    variable: QUORATE_IDEMPOTENCY_KEY_LIFE,
    default: 1h,
    minimum: 1000,
    maximum: 31536000000,
  }
quorate sidecar --journal-history:
  {
    type: value,
    variable: QUORATE_JOURNAL_HISTORY,
    default: 256MiB,
    minimum: 1024,
    maximum: 1099511627776,
  }
quorate sidecar --listen: { type: value, variable: QUORATE_LISTEN, default: 127.0.0.1:7400 }
quorate sidecar --log-kept:
  {
    type: value,
    variable: QUORATE_LOG_KEPT,
    default: 64MiB,
    minimum: 65536,
    maximum: 1099511627776,
  }
quorate sidecar --log-level: { type: value, variable: QUORATE_LOG_LEVEL, default: info }
quorate sidecar --max-feature-level: { type: value, variable: QUORATE_MAX_FEATURE_LEVEL }
quorate sidecar --name: { type: value, variable: QUORATE_NAME }
quorate sidecar --peer-listen:
  { type: value, variable: QUORATE_PEER_LISTEN, default: 127.0.0.1:7600 }
quorate sidecar --peers: { type: value, variable: QUORATE_PEERS, variadic: true }
quorate sidecar --relay: { type: value, variable: QUORATE_RELAY, variadic: true }
quorate sidecar --remote-listen: { type: value, variable: QUORATE_REMOTE_LISTEN }
quorate sidecar --request-timeout:
  { type: value, variable: QUORATE_REQUEST_TIMEOUT, default: 5s, minimum: 100, maximum: 3600000 }
quorate sidecar --segment-size:
  {
    type: value,
    variable: QUORATE_SEGMENT_SIZE,
    default: 16MiB,
    minimum: 65536,
    maximum: 1073741824,
  }
quorate sidecar --slow-reader-timeout:
  {
    type: value,
    variable: QUORATE_SLOW_READER_TIMEOUT,
    default: 30s,
    minimum: 100,
    maximum: 86400000,
  }
quorate sidecar --snapshot-memory:
  {
    type: value,
    variable: QUORATE_SNAPSHOT_MEMORY,
    default: 32MiB,
    minimum: 65536,
    maximum: 68719476736,
  }
quorate sidecar --socket: { type: value, variable: QUORATE_SOCKET }
quorate sidecar --speculation-memory:
  {
    type: value,
    variable: QUORATE_SPECULATION_MEMORY,
    default: 4MiB,
    minimum: 0,
    maximum: 1073741824,
  }
quorate sidecar --tentative-limit:
  {
    type: value,
    variable: QUORATE_TENTATIVE_LIMIT,
    default: 64MiB,
    minimum: 1024,
    maximum: 1073741824,
  }
quorate sidecar --tls-ca: { type: value, variable: QUORATE_TLS_CA }
quorate sidecar --tls-cert: { type: value, variable: QUORATE_TLS_CERT }
quorate sidecar --tls-key: { type: value, variable: QUORATE_TLS_KEY }
quorate sidecar --tolerated-silence:
  {
    type: value,
    variable: QUORATE_TOLERATED_SILENCE,
    default: 500ms,
    minimum: 100,
    maximum: 3600000,
  }
quorate sidecar --topic-history:
  {
    type: value,
    variable: QUORATE_TOPIC_HISTORY,
    default: 64MiB,
    minimum: 1024,
    maximum: 1099511627776,
  }
quorate sidecar --watch-history:
  {
    type: value,
    variable: QUORATE_WATCH_HISTORY,
    default: 64MiB,
    minimum: 1024,
    maximum: 1099511627776,
  }
quorate sidecar --zone: { type: value, variable: QUORATE_ZONE }
quorate sites: {}
quorate sites link: {}
quorate sites link --base64: { type: switch }
quorate sites link --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate sites link --home: { type: value }
quorate sites link --json: { type: switch }
quorate sites link --mode: { type: value, enum: [standby, active], default: standby }
quorate sites link --peers: { type: value, required: true }
quorate sites link --primary: { type: value, required: true }
quorate sites link --service: { type: value, required: true }
quorate sites link --site: { type: value, required: true }
quorate sites link --timeout: { type: value, default: 30 }
quorate sites link --topic: { type: value }
quorate sites promote: {}
quorate sites promote --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate sites promote --force: { type: switch }
quorate sites promote --json: { type: switch }
quorate sites promote --timeout: { type: value, default: 30 }
quorate sites reset: {}
quorate sites reset --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate sites reset --json: { type: switch }
quorate sites reset --timeout: { type: value, default: 30 }
quorate sites reset --yes: { type: switch, short: -y }
quorate sites status: {}
quorate sites status --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate sites status --json: { type: switch }
quorate sites status --timeout: { type: value, default: 30 }
quorate sites status --wait: { type: switch }
quorate sites unlink: {}
quorate sites unlink --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate sites unlink --json: { type: switch }
quorate sites unlink --timeout: { type: value, default: 30 }
quorate status: {}
quorate status --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate status --json: { type: switch }
quorate status --timeout: { type: value, default: 5 }
quorate subscribe: {}
quorate subscribe --base64: { type: switch }
quorate subscribe --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate subscribe --from: { type: value, default: now }
quorate subscribe --json: { type: switch }
quorate subscribe --limit: { type: value }
quorate subscribe --optimistic: { type: switch }
quorate subscribe --timeout: { type: value, default: 5 }
quorate subscribe <1>: { required: true }
quorate switch: {}
quorate switch --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate switch --json: { type: switch }
quorate switch --ordering: { type: value, enum: [sequencer, ring, token, symmetric] }
quorate switch --replication:
  {
    type: value,
    enum: [certification, leader-certification, primary-backup, two-phase, state-machine, hybrid],
  }
quorate switch --timeout: { type: value, default: 5 }
quorate watch: {}
quorate watch --base64: { type: switch }
quorate watch --end: { type: value }
quorate watch --endpoint:
  { type: value, short: -e, variable: QUORATE_ENDPOINT, default: 127.0.0.1:7400 }
quorate watch --from: { type: value, default: now }
quorate watch --json: { type: switch }
quorate watch --limit: { type: value }
quorate watch --prefix: { type: value }
quorate watch --start: { type: value }
quorate watch --timeout: { type: value, default: 5 }
quorate watch <1>: {}
