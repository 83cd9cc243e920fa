#!/bin/sh
# Puts libvarcoef_r.a in src/, where make runs this. The one optional argument is a Rust target.
set -eu

fail() {
  echo "varcoef: $*" >&2
  exit 1
}

if [ -n "${VARCOEF_LIBRARY:-}" ]; then
  [ -f "$VARCOEF_LIBRARY" ] || fail "VARCOEF_LIBRARY must be the full path of libvarcoef_r.a, not $VARCOEF_LIBRARY"
  cp "$VARCOEF_LIBRARY" libvarcoef_r.a
  exit
fi

[ -f rust/crates/api/Cargo.toml ] ||
  fail "src/rust has no sources. Install from a tarball, or from a whole clone with symbolic links."

PATH="$PATH:${CARGO_HOME:-${HOME:-}/.cargo}/bin"
needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' rust/Cargo.toml)
version=$(cargo --version 2>/dev/null) ||
  fail "building needs Rust $needed or later, and no working cargo was found. Install Rust from https://rustup.rs"
found=$(echo "$version" | cut -d ' ' -f 2)
oldest=$(printf '%s\n' "$needed" "$found" | sort -t . -k 1,1n -k 2,2n | head -n 1)
[ "$oldest" = "$needed" ] || fail "building needs Rust $needed or later, and this is $found. Run: rustup update"
echo "Building with $version. A first build takes several minutes."

if [ -z "${CARGO_TARGET_DIR:-}" ]; then
  CARGO_TARGET_DIR=$(mktemp -d)
  export CARGO_TARGET_DIR
  trap 'rm -rf "$CARGO_TARGET_DIR"' EXIT
  trap 'exit 1' HUP INT TERM
fi

# The workspace's dev profile optimises the numerical crates, and builds the rest quickly.
target=${1:-}
cargo build --locked --lib -p varcoef-r --features extension --manifest-path rust/Cargo.toml \
  ${target:+--target "$target"}
cp "$CARGO_TARGET_DIR/$target/debug/libvarcoef_r.a" libvarcoef_r.a
