"""Random steps on random services, against a real PID 1. tests/unit/model.c has more of them.

The guest's clock skips idle time. AINIT_GUEST_SEEDS and AINIT_GUEST_ROUNDS make the run longer.
"""

import os
import random
from dataclasses import dataclass

import pytest

SEEDS = int(os.environ.get("AINIT_GUEST_SEEDS", 2))
ROUNDS = int(os.environ.get("AINIT_GUEST_ROUNDS", 3))
SERVICES = 7
STEPS = 45
# init's own log and the properties fill up at first. The unit model counts the heap exactly.
GROWTH_KIB = 192

BASE_RC = """
import /services.rc
defaults
    stop_timeout 3
    restart_period 1
on early-init
    loglevel 3
    mkdir /run 0777
    mkdir /tmp 01777
    mkdir /small
    mount tmpfs tmpfs /small size=4k
    {cgroups}
on boot
    start steady
on up
    class_start default
on down
    class_stop default
on service-failed
    setprop failed ${{init.failed.name}}
service steady /test/actor daemon steady 0
    class steady
    notify
    log
"""
# The role of its main program, its lines, and its state once all is calm.
KINDS = [
    ("daemon", [], "running"),
    ("daemon", ["notify"], "running"),
    ("daemon", ["notify", "watchdog 9"], "running"),
    ("daemon", ["ready_fd 9"], "running"),
    ("daemon", ["probe every=5 timeout=2 {hook}"], "running"),
    ("daemon", ["forking"], "running"),
    ("job", ["oneshot"], "stopped"),
    ("job", ["remain"], "running"),
    ("job", ["every 20"], None),
    ("job", ["calendar *:*:0/20", "catch_up"], None),
    ("server", ["on_demand", "listen stream /run/{name}"], "listening"),
]
PROGRAMS = ["before_start", "after_start", "to_reload", "to_stop", "after_stop"]
OPTIONS = [
    "log",
    "log file=/small/{name}",
    "socket {name} stream 0660",
    "private_tmp",
    "kill_mode mixed",
    "failure_limit 3 20",
    "onrestart setprop restarted {name}",
    "requires property:link=1",
    "requires path:/run/cable",
    "wait_for path:/run/cable",
    "after timeout=none",
    "only_if path_exists /run/cable",
    "runtime_directory {name}.d\n    remove_runtime_directory",
]
HELPERS = ["init-log", "init-paths", "init-ready", "init-worker", "init-test", "init-calendar"]


@dataclass
class Design:
    name: str
    text: str
    calm_state: str
    needs: set


class Scenario:
    def __init__(self, seed, helpers):
        self.random = random.Random(seed)
        self.helpers = helpers
        self.designs = [None]  # by generation
        self.present = [self.design(index) for index in range(SERVICES)]

    def design(self, index):
        name, generation = f"s{index}", len(self.designs)
        role, lines, state = self.random.choice(KINDS)
        needs = {f"s{other}" for other in range(index) if self.random.random() < 0.3}
        lines = [
            *lines,
            "start_timeout 6",
            *(f"{kind} timeout=2 {{hook}}" for kind in PROGRAMS if self.random.random() < 0.4),
            *(option for option in OPTIONS if self.random.random() < 0.2),
            *(f"{self.random.choice(['requires', 'after'])} {need}" for need in sorted(needs)),
        ]
        forks = " fork" * ("forking" in lines)
        text = f"service {name} /test/actor {role} {name} {generation}{forks}\n"
        text += "".join(f"    {line}\n" for line in lines)
        hook = f"/test/actor hook {name} {generation}"
        self.designs.append(Design(name, text.format(name=name, hook=hook), state, needs))
        return self.designs[-1]

    def rc(self):
        return "".join(design.text for design in self.present if design)

    def reload(self, removes):
        index = self.random.randrange(SERVICES)
        self.present[index] = None if removes else self.design(index)
        return self.write_and_reload() + self.random.choice(["", f"; restart s{index}"])

    def write_and_reload(self):
        return f"cat > /services.rc << 'END'\n{self.rc()}END\ninitctl reload"

    def step(self):
        pick = self.random.choice
        name = f"s{self.random.randrange(SERVICES)}"
        pid = f"$(getprop init.svc_debug_pid.{name})"
        steps = [
            (6, lambda: f"{pick(['start', 'start', 'stop', 'restart'])} {name}"),
            (1, lambda: f"initctl reload {name} &"),
            (1, lambda: f"initctl trigger {pick(['up', 'up', 'down'])}"),
            (3, lambda: f"kill -{pick(['KILL', 'TERM'])} {pid}"),
            (2, lambda: f"touch /run/{pick(['fail', 'hang'])}.{name}"),
            (2, lambda: "rm -f /run/fail.* /run/hang.*"),
            (1, lambda: f"daemon ask unix /run/{name} &"),
            (1, lambda: f"setprop link {pick('011')}"),
            (1, lambda: f"{pick(['rm -f', 'touch', 'touch'])} /run/cable"),
            (3, lambda: self.reload(removes=self.random.random() < 0.3)),
            (2, lambda: "initctl reexec"),
            (2, lambda: f"kill -KILL $(pidof {pick(self.helpers)})"),
            (1, lambda: f"limit 1 nofile 3; kill {pid}; sleep 1.5; limit 1 nofile 65536"),
            (5, lambda: f"sleep {pick([0.01, 0.1, 1, 3])}"),
        ]
        return self.random.choices([step for _, step in steps], [share for share, _ in steps])[0]()

    def storm(self, crashes):
        steps = [self.step() for _ in range(STEPS)]
        crash = f"kill -SEGV 1; getprop --wait init.crashes {crashes}"
        steps.insert(self.random.randrange(STEPS), crash)
        return "exec > /dev/null 2>&1\n" + "\n".join(steps)

    def calm(self):
        self.present = [design or self.design(index) for index, design in enumerate(self.present)]
        start = "".join(f"start {design.name} || :\n" for design in self.present)
        begin = "rm -f /run/fail.* /run/hang.*; setprop link 1; touch /run/cable\n"
        return f"{begin}{self.write_and_reload()}\n" + f"{start}sleep 35\n" * 2


def services_of(guest):
    return {service["name"]: service for service in guest.ask("status")["services"]}


def actors_of(guest):
    """The generation and pid of each daemon, by its name, which none may have twice."""
    rows = [line.split() for line in guest.run("ps -o pid,args").splitlines()]
    daemons = [row for row in rows if row[1:3] == ["/test/actor", "daemon"]]
    actors = {row[3]: (int(row[4]), int(row[0])) for row in daemons}
    assert len(actors) == len(daemons), daemons
    return actors


def check_calm(guest, scenario):
    services, actors = services_of(guest), actors_of(guest)
    steady = {}
    for design in scenario.present:
        service = services[design.name]
        if design.calm_state and not service["changed"]:
            assert (service["state"], service["failed"]) == (design.calm_state, False), service
        if design.name in actors:
            assert service["ready"] and service["pid"] == actors[design.name][1], service
        if design.calm_state:
            steady[design.name] = [
                service.get(key) for key in ("state", "pid", "reason", "restarts")
            ]
    return steady, actors


def check_stop_order(scenario, terms):
    for name, _, *living in map(str.split, terms):
        for other in (scenario.designs[int(generation)] for generation in living):
            assert name not in other.needs or other.calm_state != "running", (name, other)


def check_at_rest(guest):
    guest.run("initctl trigger down; sleep 30")
    assert {s["name"] for s in services_of(guest).values() if s["state"] != "stopped"} <= {
        "agent",
        "steady",
    }
    assert list(actors_of(guest)) == ["steady"]
    assert not guest.holds(
        "pidof init-guardian init-ready || ls -d /run/s[0-9]* || ls /dev/socket/*s[0-9]"
    )


@pytest.mark.parametrize("seed", range(1, SEEDS + 1))
def test_no_service_runs_twice_or_is_lost_or_stuck(boot, seed):
    has_cgroups = seed % 2
    # Without cgroups, nothing knows the daemon of a guardian that is killed before it reports.
    scenario = Scenario(seed, HELPERS + ["init-guardian"] * has_cgroups)
    rc = BASE_RC.format(cgroups="mount cgroup2 cgroup2 /sys/fs/cgroup" * has_cgroups)
    files = {"/services.rc": scenario.rc(), "/run/faults": ""}
    guest = boot(rc, files, options=["-icount", "shift=0,sleep=off"])
    guest.run("dd if=/dev/zero of=/small/full bs=4k count=1; initctl trigger up")
    footprints = []
    for number in range(1, ROUNDS + 1):
        guest.attempt(scenario.storm(crashes=number))
        guest.run(scenario.calm())
        before = check_calm(guest, scenario)
        guest.run("initctl reexec; sleep 1; : > /run/terms")
        assert check_calm(guest, scenario) == before
        check_at_rest(guest)
        check_stop_order(scenario, guest.read("/run/terms").splitlines())
        assert guest.read("/run/faults") == "" and guest.getprop("init.crashes") == str(number)
        # The watcher of paths takes a descriptor if some service has a path.
        guest.run("mv /services.rc /saved; : > /services.rc; initctl reload; sleep 2")
        footprints.append(guest.footprint())
        assert footprints[-1].descriptors == footprints[0].descriptors
        assert footprints[-1].kib <= footprints[0].kib + GROWTH_KIB
        guest.run("mv /saved /services.rc; initctl reload; initctl trigger up")
    guest.attempt(scenario.storm(crashes=ROUNDS + 1))
    guest.send("poweroff")
    assert guest.wait_for_end() == "guest-shutdown"
