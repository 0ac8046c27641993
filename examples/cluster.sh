#!/bin/sh
# Sets up a cluster of three masters, writes to it, adds a fourth master and moves slots to it. Then cleans up.
#
#   RTS=dist/rts PORTS="7000 7001 7002 7003" examples/cluster.sh
set -eu

rts=${RTS:-rts}
# shellcheck disable=SC2086 # The ports are meant to be split.
set -- ${PORTS:-7000 7001 7002 7003}
folder=$(mktemp -d)
pids=

clean_up() {
  for pid in $pids; do kill "$pid" 2>/dev/null || true; done
  wait
  rm -rf "$folder"
}
trap clean_up EXIT
trap 'exit 1' INT TERM

for port in "$@"; do
  mkdir "$folder/$port"
  "$rts" server --cluster --port "$port" --bind 127.0.0.1 --dir "$folder/$port" --save '' >"$folder/$port.log" &
  pids="$pids $!"
done

for port in "$@"; do
  tries=0
  until grep -q 'Ready to accept' "$folder/$port.log"; do
    tries=$((tries + 1))
    if [ "$tries" -gt 300 ] || grep -q 'Failed listening' "$folder/$port.log"; then
      cat "$folder/$port.log" >&2
      exit 1
    fi
    sleep 0.1
  done
done

"$rts" cluster create "127.0.0.1:$1" "127.0.0.1:$2" "127.0.0.1:$3" --yes
seq 1000 | sed 's/.*/SET user:& &/' | "$rts" cli -p "$1" >/dev/null

"$rts" cluster add-node "127.0.0.1:$4" "127.0.0.1:$1"
"$rts" cluster reshard "127.0.0.1:$1" --from all --to "127.0.0.1:$4" --slots 4096 --yes

"$rts" cluster check "127.0.0.1:$1"
echo "user:1000 is $("$rts" cli -p "$1" GET user:1000)"
