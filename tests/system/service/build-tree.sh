#!/bin/sh
# Build a blank Debian 12 and 13 that boot, in FOLDER/bookworm and FOLDER/trixie.
# The containers get no network, so their apt source is a folder in the tree.
# Usage, as root: build-tree.sh FOLDER PACKAGE...        (about 1 GB)
set -eu
folder=$1
shift

build() {
    tree=$folder/$1
    debootstrap --variant=minbase --include=systemd,systemd-sysv,dbus,udev "$1" "$tree"
    shift

    chroot "$tree" apt-get clean
    chroot "$tree" apt-get update
    chroot "$tree" apt-get install --download-only --no-install-recommends --yes "$@"
    mkdir "$tree/srv/debs"
    cd "$tree/srv/debs"
    for archive in "$tree"/var/cache/apt/archives/*.deb; do
        name=$(dpkg-deb --field "$archive" Package).deb
        mv "$archive" "$name"
        dpkg-deb --field "$name"
        printf 'Filename: ./%s\nSize: %s\nSHA256: %s\n\n' "$name" "$(stat -c %s "$name")" "$(sha256sum "$name" | cut -c 1-64)"
    done >Packages
    echo 'deb [trusted=yes] file:/srv/debs ./' >"$tree/etc/apt/sources.list"
    printf '[global]\nno-index = true\nfind-links = /srv/wheels\n' >"$tree/etc/pip.conf"
}

rm -rf --one-file-system "$folder"
mkdir -p "$folder"
build bookworm "$@" &
bookworm=$!
build trixie "$@" &
trixie=$!
wait $bookworm || { wait; exit 1; }
wait $trixie
