# shellcheck shell=bash
# Sourced by the scripts that boot the distribution's kernel. Each function works in the current directory.

needs() { apt-cache depends "$1" 2>/dev/null | awk -v want="^$2" '$1 ~ /Depends/ && $2 ~ want && !found++ {print $2}'; }

# `unpack_kernel DEBIAN UBUNTU [PACKAGE...]` unpacks into files/ the kernel of whichever metapackage exists. Sets version.
unpack_kernel() {
  local image package
  image=$(needs "$1" linux-image || true)
  [[ -n $image ]] || image=$(needs "$2" linux-image) # Ubuntu's modules are a package apart.
  # shellcheck disable=SC2046
  apt-get -qq -o APT::Sandbox::User=root download "$image" $(needs "$image" linux-modules) "${@:3}" >&2
  for package in *.deb; do dpkg -x "$package" files; done
  [[ -d files/lib/modules ]] || { rm -rf files/lib && ln -s usr/lib files/lib; }
  version=$(ls files/lib/modules)
  depmod -b files "$version"
}

# Puts modules, and those that they need, into root/modules, where the file `order` says how to load them.
copy_modules() {
  modprobe -d files -S "$version" --show-depends -a "$@" |
    awk '$1 == "insmod" && !seen[$2]++ {print $2}' | while read -r module; do
    name=$(basename "${module%.ko*}").ko
    case $module in
      *.xz) xz -dc "$module" ;;
      *.zst) zstd -dc "$module" ;;
      *) cat "$module" ;;
    esac >"root/modules/$name"
    echo "$name" >>root/modules/order
  done
}

pack() { (cd root && find . | cpio --quiet --create --format newc) >"built/$1"; }
