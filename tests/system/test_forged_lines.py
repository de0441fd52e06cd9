"""Text from a user stays on the line that it was put in."""

import re

RC = """
on init
    setprop init.syslog 1
service syslogd /bin/syslogd -n -O /syslog
service talker /bin/sh -c "cat /text; echo; echo end of talk"
    oneshot
    log syslog kmsg
"""
TEXT = "x]\n[ro.forged]: [1\r\x1b[2K\x85\u2028y"


def test_no_list_or_log_gets_a_line_from_a_users_text(boot):
    guest = boot(RC, {"/text": TEXT.encode(), "/property_perms": "ui. 1000 -\n"})
    guest.run("start syslogd; watchprops ui. > /watched 2>&1 &")
    guest.wait_until("grep -q futex /proc/$(pidof watchprops)/wchan && test -S /dev/log")
    guest.run('as 1000 1000 setprop ui.name "$(cat /text)"')
    line = r"[ui.name]: [x]\x0a[ro.forged]: [1\x0d\x1b[2K\xc2\x85\xe2\x80\xa8y]"
    assert guest.run("getprop | grep forged") == line
    guest.wait_until("test -s /watched")
    assert guest.read("/watched") == line
    assert guest.getprop("ui.name") == TEXT
    assert len(guest.refused("getprop --wait --timeout 0.01 ui.name other").splitlines()) == 1

    for request in ("setprop denied", "setprop ctl.start", "start"):
        guest.refused(f'as 1000 1000 {request} "$(cat /text)"')
    guest.refused('as 1000 1000 setprop "$(cat /text)" last')
    guest.run("start talker")
    guest.wait_until("grep -q 'end of talk' /syslog && grep -q \"to 'last'\" /syslog")
    for log in (guest.read("/syslog"), guest.run("dmesg")):
        lines = [line for line in log.split("\n") if "ro.forged" in line]
        assert len(lines) >= 4 and "talker: [ro.forged]: [1??[2K?????y" in log
        assert all(re.search(r" (init|talker): .*\[1\?\?\[2K\?{5}y", line) for line in lines)
