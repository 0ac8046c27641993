#!/usr/bin/env bash
# Installs rts outside the checkout, from a tarball and from a git URL, and serves a cluster with each.
set -euo pipefail

root=$(realpath "$(dirname "$0")/..")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

tarball=$(cd "$root" && npm pack --silent --pack-destination "$scratch" | tail -n 1)
for source in "$scratch/$tarball" "git+file://$root"; do
  cd "$(mktemp -d -p "$scratch")"
  echo '{ "private": true }' >package.json
  npm install --silent --prefer-offline --no-audit --no-fund "$source"
  cp "$root/test/api/example.mjs" .
  node example.mjs
  echo "installed and served a cluster from ${source##*/}"
done
