#!/busybox sh
# shellcheck shell=dash
# A guest's first program: mounts its two disks, and hands over to steps.sh.
set -e
while read -r module; do /busybox insmod "/$module"; done </modules
/busybox mkdir -p /dev /system
/busybox mount -t devtmpfs dev /dev
/busybox mount -t ext4 /dev/vda /system
/busybox mount -t ext4 /dev/vdb /system/opt/cargo-sandbox
/busybox mount --move /dev /system/dev
exec /busybox switch_root /system /bin/bash /opt/cargo-sandbox/test/kernels/guest/steps.sh
