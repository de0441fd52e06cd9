"""`make soak`: 100,000 sets, 10,000 kills, 100 re-execs and 100 crashes, with memory running out.

The guest's clock skips idle time, so crashes can be far enough apart not to be fatal.
"""

import os

from guest import Guest, make_image

ROUNDS = int(os.environ.get("AINIT_SOAK_ROUNDS", 100))
SERVICES = 20
OPTIONS = [
    "",
    "    log\n",
    "    socket s{n} stream 0660\n",
    "    onrestart setprop restarted {n}\n",
]
RC = "on boot\n    loglevel 5\n    mkdir /data\n    load_persist_props\n    class_start default\n"
RC += "on property:count=*\n    setprop echo ${count}\n"
RC += "".join(
    f"service s{n} /test/idle s{n}\n    restart_period 0\n" + OPTIONS[n % 4].format(n=n)
    for n in range(SERVICES)
)
BALLAST = """
    mkdir /ballast; mount -t tmpfs -o size=100% none /ballast
    fallocate -l $(awk '/MemAvailable/ { print $2 - 16000 }' /proc/meminfo)K /ballast/file
"""


def check_processes(guest):
    rows = [line.split() for line in guest.run("ps -o pid,stat,args").splitlines()[1:]]
    assert not [row for row in rows if row[1].startswith("Z")]
    running = sorted((row[3], row[0]) for row in rows if row[2] == "/test/idle")
    shown = guest.run(r"getprop | sed -n 's/.init.svc_debug_pid.\(s[0-9]*\).: .\(.*\)./\1 \2/p'")
    assert running == sorted(tuple(line.split()) for line in shown.splitlines())
    assert len(running) == SERVICES


def test_soak():
    guest = Guest(make_image(RC), options=["-icount", "shift=0,sleep=off"], cmdline="loglevel=3")
    try:
        guest.wait_for_boot()
        guest.run(BALLAST)
        for number in range(1, ROUNDS + 1):
            guest.run(f"soak {number} {SERVICES}; sleep 31")
            assert guest.getprop("init.crashes") == str(number)
            check_processes(guest)
            if number == 3:
                early = guest.footprint()
        guest.assert_flat(early)
        kills = guest.run("awk '/oom_kill/ { print $2 }' /proc/vmstat")
        assert int(kills) >= ROUNDS
        print(f"after 3 rounds: {early}; after {ROUNDS}: {guest.footprint()}")
    except BaseException:
        print(guest.console[-6000:])
        raise
    finally:
        guest.close()
