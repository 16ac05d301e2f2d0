#!/bin/sh
# The head of each executable in bin/, where Node takes it for a comment. It finds this machine's native front,
# which npm cannot choose, and that starts Node if and when there is work for it.
script=$0
if [ -L "$script" ]; then script=$(command -p readlink -f -- "$0" 2>/dev/null || readlink -f -- "$0"); fi
case $script in /*) ;; *) script=./$script ;; esac
read -r machine 2>/dev/null </proc/sys/kernel/arch || machine=$(command -p uname -m 2>/dev/null || uname -m)
case $machine in aarch64) machine=arm64 ;; x86_64) machine=x64 ;; esac
directory=${script%/*}
front=$directory/../dist/linux-$machine/front
if [ -x "$front" ] && [ -d /proc/self ]; then exec "$front" run "$("$front" changes)" "$0" "$@"; fi
# Node says what this machine or this installation lacks.
unset NODE_OPTIONS
exec node -- "$0" "$@"
