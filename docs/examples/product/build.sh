#!/bin/sh
# Builds a product for QEMU, without root: OUT/initramfs.cpio.gz and OUT/disk.img.
# Usage: build.sh OUT [OPTION]...   The options go to the packer, for the root file system.
set -eu
PATH=$PATH:/usr/sbin:/sbin
here=$(dirname "$0")
pack() { "$here/../../../rootdir/tools/initramfs.py" ${INIT:+--init "$INIT"} "$@"; }
out=$1
shift
mkdir "$out" "$out/ramdisk"

# The root, read-only, and its hash tree.
pack --folder -o "$out/root" --overlay "$here/root" --module ext4 --module i6300esb "$@"
mksquashfs "$out/root" "$out/root.img" -all-root -quiet -no-progress
veritysetup format "$out/root.img" "$out/hashes.img" --root-hash-file "$out/root-hash" >/dev/null

# The ramdisk holds the root hash, so whatever verifies the ramdisk vouches for the root as well.
echo "PARTLABEL=root / squashfs ro first_stage_mount,verity=PARTLABEL=hashes:$(cat "$out/root-hash")" \
    >"$out/ramdisk/fstab"
pack -o "$out/initramfs.cpio.gz" --busybox none --overlay "$out/ramdisk" \
    --module virtio_pci --module virtio_blk --module dm-verity --module squashfs

# The data partition stays blank: the first boot formats it.
truncate -s 67M "$out/disk.img"
sfdisk --quiet "$out/disk.img" <<END
label: gpt
start=1MiB,  size=32MiB, name=root
start=33MiB, size=1MiB,  name=hashes
start=34MiB, size=32MiB, name=data
END
if [ "$(wc -c <"$out/root.img")" -gt $((32 * 1024 * 1024)) ]; then
    echo "The root does not fit into its partition." >&2
    exit 1
fi
dd if="$out/root.img" of="$out/disk.img" bs=1M seek=1 conv=notrunc status=none
dd if="$out/hashes.img" of="$out/disk.img" bs=1M seek=33 conv=notrunc status=none
