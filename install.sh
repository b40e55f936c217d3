#!/usr/bin/env bash
# Installs starlogz-server. Nothing happens before the last line, so a download
# that is cut short does nothing.
set -euo pipefail

# release.ts fills this in, in the copy that it publishes.
RELEASE_BASE=""
PROGRAM=starlogz-server

usage() {
  cat <<'TEXT'
Usage: install.sh [--dir DIR] [--version VERSION]

  --dir DIR          or INSTALL_DIR       where to put it (/usr/local/bin)
  --version VERSION  or STARLOGZ_VERSION  which release (the latest)
  STARLOGZ_DOWNLOAD_BASE                  where releases are

From a pipe: curl -fsSL .../install.sh | bash -s -- --dir ~/.local/bin
TEXT
}

fail() {
  printf 'error: %s\n' "$1" >&2
  exit "${2:-1}"
}

has() { command -v "$1" >/dev/null 2>&1; }

read_arguments() {
  dir=${INSTALL_DIR:-/usr/local/bin}
  version=${STARLOGZ_VERSION:-latest}
  base=${STARLOGZ_DOWNLOAD_BASE:-$RELEASE_BASE}

  while [ $# -gt 0 ]; do
    case $1 in
      --dir=* | --version=*) set -- "${1%%=*}" "${1#*=}" "${@:2}" ;;
      --dir | --version)
        [ -n "${2:-}" ] || fail "$1 needs a value." 2
        if [ "$1" = --dir ]; then dir=$2; else version=$2; fi
        shift 2
        ;;
      -h | --help) usage && exit ;;
      *) fail "Unknown argument \"$1\". Add --help to see how to call it." 2 ;;
    esac
  done

  # The shell does not expand the tilde in --dir=~/bin.
  case $dir in
    \~ | \~/*) dir=$HOME${dir#\~} ;;
    /*) ;;
    *) dir=$PWD/$dir ;;
  esac

  [ -n "$base" ] ||
    fail "This copy of install.sh names no releases. Use the one from a release, or set STARLOGZ_DOWNLOAD_BASE." 2
  case $version in
    latest) from=${base%/}/latest/download ;;
    *[!0-9A-Za-z._-]*) fail "\"$version\" is not a version. Use one such as 1.2.3." 2 ;;
    *) from=${base%/}/download/v${version#v} ;;
  esac
}

detect_platform() {
  case $(uname -s) in
    Linux) os=linux ;;
    Darwin) os=darwin ;;
    MINGW* | MSYS* | CYGWIN*) fail "On Windows, download and unpack $from/$PROGRAM-windows-x64.zip." ;;
    *) fail "There is no release for $(uname -s), only for Linux, macOS and Windows." ;;
  esac
  case $(uname -m) in
    x86_64 | amd64) arch=x64 ;;
    aarch64 | arm64) arch=arm64 ;;
    *) fail "There is no release for $(uname -m) processors, only for x64 and arm64." ;;
  esac

  if [ $os = linux ] && [[ $(ldd --version 2>&1 || true) == *musl* ]]; then
    fail "This Linux uses musl, as Alpine does, and the release needs glibc. Use a system or container with glibc."
  fi
  # Under Rosetta, uname reports the emulated processor.
  if [ $os = darwin ] && [ "$(sysctl -n sysctl.proc_translated 2>/dev/null)" = 1 ]; then
    arch=arm64
  fi
}

download() {
  if has curl; then
    curl -fsSL --retry 2 -o "$work/$1" "$from/$1"
  elif has wget; then
    wget -q -O "$work/$1" "$from/$1"
  else
    fail "Downloading needs curl or wget."
  fi || fail "Cannot download $from/$1. Check the version and the address."
}

verify() {
  local expected actual
  expected=$(awk -v name="$1" '$2 == name { print $1 }' "$work/checksums.txt")
  [ -n "$expected" ] || fail "checksums.txt does not list $1. Nothing was installed."

  if has sha256sum; then
    actual=$(sha256sum <"$work/$1")
  elif has shasum; then
    actual=$(shasum -a 256 <"$work/$1")
  else
    fail "Verifying the download needs sha256sum or shasum."
  fi
  [ "${actual%% *}" = "$expected" ] ||
    fail "$1 does not match its SHA-256 checksum. Nothing was installed."
}

choose_privilege() {
  local existing=$dir
  while [ ! -e "$existing" ]; do existing=$(dirname "$existing"); done
  [ -d "$existing" ] || fail "$existing is not a directory."
  [ ! -d "$dir/$PROGRAM" ] || fail "$dir/$PROGRAM is a directory."
  if [ -w "$existing" ]; then return; fi

  has sudo || fail "Cannot write to $dir, and there is no sudo. Choose another folder with --dir."
  echo "Writing to $dir needs sudo." >&2
  privilege=sudo
}

# A rename within one folder is atomic, and leaves a running server its old file.
put_in_place() {
  $privilege mkdir -p "$dir"
  staged=$dir/.$PROGRAM.$$
  $privilege install -m 755 "$work/$PROGRAM" "$staged"
  # Tried here, because the temporary folder may not allow running programs.
  installed=$("$staged" --version </dev/null) ||
    fail "The binary does not run on this machine. Nothing was installed."
  $privilege mv -f "$staged" "$dir/$PROGRAM"
  staged=""
}

clean_up() {
  rm -rf "$work"
  [ -z "$staged" ] || $privilege rm -f "$staged"
}

main() {
  privilege="" staged=""
  umask 022
  read_arguments "$@"
  detect_platform
  choose_privilege

  work=$(mktemp -d)
  trap clean_up EXIT

  local archive=$PROGRAM-$os-$arch.tar.gz
  echo "Downloading $from/$archive" >&2
  download checksums.txt
  download "$archive"
  verify "$archive"
  tar -xzf "$work/$archive" -C "$work" "$PROGRAM" ||
    fail "Cannot unpack $archive. Nothing was installed."
  put_in_place

  echo "Installed $PROGRAM $installed in $dir."
  case :$PATH: in
    *:"${dir%/}":*) echo "Next: $PROGRAM http" ;;
    *) echo "Next: add $dir to your PATH, and run: $PROGRAM http" ;;
  esac
}

# The braces make a line that is cut short a syntax error, not a call without arguments.
{ main "$@"; }
