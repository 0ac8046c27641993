#!/usr/bin/env bash
# Tries dist/rts alone in an empty folder, with files beside it that a Bun program would otherwise obey.
set -euo pipefail

folder=$(mktemp -d)
cp "$(dirname "$0")/../dist/rts" "$folder"
cd "$folder"
trap 'kill $(jobs -p) 2>/dev/null || true; rm -rf "$folder"' EXIT
echo 'preload = ["./missing.ts"]' >bunfig.toml
echo 'RTS_DAEMONIZED=1' >.env

./rts --help >/dev/null
./rts server --port 0 --unixsocket "$folder/rts.sock" --logfile rts.log &
for _ in $(seq 300); do grep -qs 'Ready to accept' rts.log && break || sleep 0.1; done
./rts cli -s "$folder/rts.sock" set greeting hello >/dev/null
[ "$(./rts cli -s "$folder/rts.sock" get greeting)" = hello ]
kill -TERM $!
wait $!
./rts rdb verify dump.rdb --json | grep -Eq '"keys": ?1\b'
echo "smoke test passed"
