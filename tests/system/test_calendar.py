"""`calendar` lines: their times beside systemd's, and a service that follows one."""

import calendar
import random
import re
import time

import pytest

from real_systemd import ICOUNT, programs, userland

pytestmark = pytest.mark.x86_only

ZONES = ["Europe/Berlin", "America/New_York", "Australia/Lord_Howe", "Asia/Kathmandu"]
NAMES = "minutely hourly Daily weekly monthly quarterly semiannually yearly annually".split()
# A plain day, and the eves of Europe's and America's changes to and from summer time.
BASES = ["2027-01-15 12:00:07", "2027-03-13 23:00:00", "2027-03-27 23:30:00", "2027-10-30 22:00:00"]


def zone_files():
    folder = userland() / "usr/share/zoneinfo"
    files = {f"/usr/share/zoneinfo/{zone}": folder / zone for zone in ZONES}
    return {**files, "/etc/localtime": folder / ZONES[0]}


def random_time(choose):
    def field(least, most):
        def part():
            first, last = sorted(choose.randint(least, most + 1) for _ in range(2))
            step = choose.randint(1, 9)
            forms = ["{0}", "{0}", "{0:02}", "{0}..{1}", "{0}/{2}", "{0}..{1}/{2}"]
            return choose.choice(forms).format(first, last, step)

        return (
            "*"
            if choose.random() < 0.4
            else ",".join(part() for _ in range(choose.choice([1, 1, 2])))
        )

    days = ["Mon", "tue", "Sat,Sun", "Mon..Fri", "Wednesday-Sunday", "Mon,Thu..Sat,", "Fri..Mon"]
    date = choose.choice(["", "", field(2026, 2030) + "-", field(26, 30) + "-"]) + field(1, 12)
    date += choose.choice(["-" + field(1, 31), "-" + field(1, 31), "~" + field(1, 12)])
    clock = f"{field(0, choose.choice([3, 23]))}:{field(0, 59)}" + choose.choice(
        ["", ":" + field(0, 59)]
    )
    words = [
        choose.choice(days + [""] * 9),
        choose.choice([date, ""]),
        choose.choice([clock] * 4 + [""]),
    ]
    words = [word for word in words if word] or [choose.choice(NAMES)]
    return " ".join(words + choose.choice([[]] * 4 + [["UTC"], [choose.choice(ZONES)]]))


def times_by_systemd(text):
    stamps = re.findall(r"\(in UTC\): \w+ (\S+ \S+) UTC", text)
    return [calendar.timegm(time.strptime(stamp, "%Y-%m-%d %H:%M:%S")) for stamp in stamps]


def agree(text, ours, theirs):
    """With a step in the hours, systemd 252 can miss the first time of a month."""
    if theirs and re.search(r"/\d+(,[^ :]*)?:", text):
        ours = [stamp for stamp in ours if stamp in theirs or time.gmtime(stamp).tm_mday != 1]
        theirs = theirs[: max(len(ours), 3)]
    return ours == theirs


def test_times_are_those_of_systemd(boot):
    choose = random.Random(1)
    lists = {base: sorted({random_time(choose) for _ in range(600)}) for base in BASES}
    files = {f"/times/{n}": "".join(f"{t}\n" for t in lists[base]) for n, base in enumerate(BASES)}
    guest = boot("", {**programs("/usr/bin/systemd-analyze"), **zone_files(), **files}, memory=512)
    differences, compared = [], 0
    for number, base in enumerate(BASES):
        seconds = calendar.timegm(time.strptime(base, "%Y-%m-%d %H:%M:%S"))
        each = f"tr '\\n' '\\0' < /times/{number} | xargs -0"
        analyze = f"/usr/bin/systemd-analyze calendar --iterations=5 --base-time=@{seconds}"
        theirs = guest.attempt(f"{each} {analyze} 2> /errors")[1]
        blocks = re.findall(
            r"^ *\w+ form: (.*)(?:\nNormalized.*)?((?:\n(?!.* form: ).*)*)", theirs, re.M
        )
        expected = {text: times_by_systemd(rest) for text, rest in blocks}
        # At a change to summer time, systemd 252 finds no end for some, and gives up.
        given_up = re.findall(r"for '(.*)': Resource deadlock", guest.read("/errors"))
        ours = guest.attempt(f"{each} initctl calendar --from=@{seconds} 2> /dev/null")[1]
        for text, rest in re.findall(r"^(\S.*)((?:\n .*)*)", ours, re.M):
            compared += 1
            got = [int(stamp) for stamp in re.findall(r"@(\d+)", rest)]
            if not agree(text, got, expected.get(text)) and text not in given_up:
                differences.append((base, text, got, expected.get(text)))
    assert not differences, (len(differences), differences[:3])
    assert compared > 1500


RC = """
on early-init
    mkdir /out
on boot
    class_start default
service nightly /bin/sh -c "date -u +%d.%H:%M >> /out/nightly"
    calendar 03:00 UTC
service patient /bin/sh -c "date -u +%d.%H:%M >> /out/patient"
    calendar 03:00 UTC
    catch_up
    disabled
"""


def test_a_job_runs_once_at_its_time_whatever_the_clock_and_init_do(boot):
    guest = boot(RC, options=ICOUNT)
    # One command, as the guest's time races while it waits for the next.
    said = guest.run(
        """
        at() { date -u -s "2030-01-$1" > /dev/null; }
        show() { echo $1: $(cat /out/nightly) / $(cat /out/patient); : > /out/nightly; : > /out/patient; }
        stop nightly; at "01 02:50:00"; start nightly patient; sleep 1; : > /out/nightly; : > /out/patient
        initctl status --json nightly | grep -o '"next_run": *59'
        initctl reexec; kill -SEGV 1; sleep 300; initctl reload; sleep 1200; show plain
        at "01 02:55:00"; sleep 1200; show back
        at "04 14:00:00"; sleep 1200; show forward
        at "05 02:59:00"; sleep 5; at "05 03:00:20"; sleep 100; show slightly
        stop patient; at "09 12:00:00"; sleep 5; start patient; sleep 100; show off
        date -u -s "2036-01-01 12:00:00" > /dev/null; sleep 5; at "09 13:00:00"; sleep 5; show wrong
        stop patient; at "12 12:00:00"; sleep 5; start patient; sleep 100; show right
        """
    )
    assert said.splitlines()[1:] == [
        "plain: 01.03:00 / 01.03:00",
        "back: /",
        "forward: / 04.14:00",
        "slightly: 05.03:00 / 05.03:00",
        "off: / 09.12:00",
        "wrong: / 01.12:00",
        "right: / 12.12:00",
    ]
