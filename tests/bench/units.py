#!/usr/bin/python3
"""Counts how many service units of Debian's daemon packages `initctl import` converts whole."""

import collections
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import debian
from project import ARCH, BUILD

PACKAGES = """acpid apache2 apcupsd at atftpd auditd avahi-daemon bind9 bluez chrony collectd-core
    connman cron cups-daemon dbus-system-bus-common dnsmasq dovecot-core dropbear fail2ban gpsd
    haproxy haveged hostapd irqbalance iwd kea-dhcp4-server keepalived knot lighttpd lldpd
    memcached minidlna modemmanager mosquitto mpd munin-node network-manager nfs-kernel-server
    nginx-common nsd ntpsec nut-server ofono openssh-server openvpn pcscd postfix radvd
    rauc-service redis-server rng-tools5 rpcbind rsync rsyslog smartmontools snmpd
    strongswan-starter stunnel4 syslog-ng-core tinyproxy tor unbound usbmuxd vsftpd watchdog
    wpasupplicant""".split()


def main():
    tree = debian.cached(ARCH, "daemon-packages", lambda to: debian.unpack(ARCH, PACKAGES, to))
    kinds, lost = collections.Counter(), collections.Counter()
    held = 0
    with tempfile.TemporaryDirectory() as root:
        for folder in ("lib/systemd", "etc"):
            shutil.copytree(tree / folder, Path(root, folder), symlinks=True)
        units = [u for u in Path(root).glob("lib/systemd/system/*.service") if not u.is_symlink()]
        for unit in units:
            shutil.rmtree(Path(root, "etc/init"), ignore_errors=True)
            subprocess.run(
                [BUILD / "initctl", "import", "--root", root, unit.name], capture_output=True
            )
            file = Path(root, "etc/init", f"{unit.stem}.rc")
            if (
                not file.exists()
                or subprocess.run(
                    [BUILD / "initctl", "check", file], capture_output=True
                ).returncode
            ):
                kinds["not at all"] += 1
                print("not imported:", unit.name)
                continue
            remarks = re.findall(r"# (lost restriction|not carried over): (\w+)", file.read_text())
            lost.update({key for _, key in remarks})
            held += "import.reviewed" in file.read_text()
            restricted = any(verdict == "lost restriction" for verdict, _ in remarks)
            kinds[
                "without a restriction"
                if restricted
                else "with other losses"
                if remarks
                else "whole"
            ] += 1
    print(f"{len(units)} services in {len(PACKAGES)} packages: {dict(kinds)}; {held} are held")
    print("most often lost:", ", ".join(f"{key} {count}" for key, count in lost.most_common(40)))


if __name__ == "__main__":
    main()
