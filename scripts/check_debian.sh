#!/usr/bin/env bash
# Runs make targets on a fresh clone in a clean Debian, as root: check_debian.sh trixie demo test
# The chroot is kept in CHROOTS (default /var/tmp/nextsite-chroots) and reused; delete it to start clean.
set -euo pipefail
suite=${1:?Name a Debian suite: bookworm, trixie, trixie-backports or sid}
shift
repository=$(cd "$(dirname "$0")/.." && pwd)
root=${CHROOTS:-/var/tmp/nextsite-chroots}/$suite
data=${NEXTSITE_DATA:-$repository/../shared/data}

if [ ! -e "$root/etc/nextsite-ready" ]; then
  command -v debootstrap >/dev/null || apt-get install -y -qq debootstrap debian-archive-keyring
  # shellcheck disable=SC2016
  mirror=${MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)}
  mkdir -p "$root"
  debootstrap --variant=minbase --include=git,make,ca-certificates "${suite%-backports}" "$root" "$mirror" >/dev/null
  if [[ $suite == *-backports ]]; then # a later QGIS on the stable release
    echo "deb $mirror $suite main" >"$root/etc/apt/sources.list.d/backports.list"
    printf 'Package: src:qgis\nPin: release n=%s\nPin-Priority: 500\n' "$suite" >"$root/etc/apt/preferences.d/qgis"
  fi
  touch "$root/etc/nextsite-ready"
fi
# The chroot reaches the package registries as this computer does.
for file in /etc/resolv.conf /etc/hosts /etc/pip.conf /etc/ssl/certs/ca-certificates.crt; do
  [ ! -e "$file" ] || cp --dereference --remove-destination "$file" "$root$file"
done

rm -rf "$root/check"
mkdir -p "$root/check/shared"
git clone -q "$repository" "$root/check/clone"
[ ! -d "$data" ] || cp -r "$data" "$root/check/shared/data"
unshare --mount bash -c 'mount -t proc proc "$1/proc" && mount --rbind /dev "$1/dev" && root=$1 && shift &&
  exec chroot "$root" env -u NEXTSITE_DATA PATH=/usr/bin:/usr/sbin LANG=C.UTF-8 make -C /check/clone "$@"' - "$root" "$@"
