# shellcheck shell=bash
# Sourced by the scripts that set up a Debian or Ubuntu machine for themselves.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit
export VIRTLOOP_LAB_CACHE=${VIRTLOOP_LAB_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/virtloop}

# What a lab host and its guest need.
# shellcheck disable=SC2034
lab_packages=(libvirt-daemon-system libvirt-clients qemu-system-x86 qemu-utils dnsmasq-base iptables iproute2
  busybox-static cpio kmod procps xz-utils zstd)

say() { printf '\n==> %s\n' "$*"; }

as_root() {
  if ((EUID == 0)); then
    "$@"
  else
    sudo --preserve-env env "PATH=$PATH:/usr/sbin:/sbin" "$@"
  fi
}

install_packages() {
  command -v apt-get >/dev/null || { echo "This script needs Debian or Ubuntu, to install: $*" >&2 && exit 1; }
  local missing=() package
  for package; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
  done
  ((${#missing[@]} > 0)) || return 0
  say "Installing with apt-get: ${missing[*]}"
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

install_packages_if_offered() {
  local offered=() package
  for package; do
    ! apt-cache show "$package" 2>/dev/null | grep -x "Package: $package" >/dev/null || offered+=("$package")
  done
  install_packages "${offered[@]}"
}

node_is_recent() {
  node -e 'const [a, b] = process.versions.node.split("."); process.exit(a > 20 || (a == 20 && b >= 19) ? 0 : 1)' 2>/dev/null
}

install_node() {
  command -v npm >/dev/null || install_packages nodejs npm ca-certificates
  node_is_recent && return
  local package
  package=node-linux-$(node -p process.arch)
  export PATH=$VIRTLOOP_LAB_CACHE/node/node_modules/$package/bin:$PATH
  node_is_recent && return
  say "This machine's Node is too old, so Node 22 goes into $VIRTLOOP_LAB_CACHE/node"
  mkdir -p "$VIRTLOOP_LAB_CACHE/node"
  npm install --silent --prefix "$VIRTLOOP_LAB_CACHE/node" "$package@22"
  hash -r
}

install_dependencies() {
  install_node
  [[ node_modules/.package-lock.json -nt package-lock.json ]] && return
  say "Installing the project's npm packages"
  npm ci --no-audit --no-fund --ignore-scripts --loglevel error
}

# Sets guest_dir.
build_guest() {
  say "Preparing the lab's guest, from the distribution's kernel and busybox, in $VIRTLOOP_LAB_CACHE"
  mkdir -p "$VIRTLOOP_LAB_CACHE"
  # The package lists may be missing, or name a kernel that has since been replaced.
  # shellcheck disable=SC2034
  guest_dir=$(as_root test/lab/guest 2>/dev/null) || {
    as_root apt-get update -qq
    guest_dir=$(as_root test/lab/guest)
  }
}
