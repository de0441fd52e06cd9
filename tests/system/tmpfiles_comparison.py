"""Gives the same trees and tmpfiles.d lines to systemd-tmpfiles and to ainit, in one guest."""

import base64
import collections
import dataclasses
import gzip
import io
import random
import re
import tarfile

from disks import packaged_programs

RC = "on tmpfiles\n    make_tmpfiles\n    setprop test.made ${test.round}\n"
FILES = {
    "/etc/passwd": "root:x:0:0::/root:/bin/sh\nann:x:1000:1000::/:/bin/sh\n",
    "/etc/group": "root:x:0:\nstaff:x:50:\n",
    "/etc/machine-id": "0123456789abcdef0123456789abcdef\n",
    "/etc/os-release": 'ID=demo\nVERSION_ID="1.2"\n',
    "/etc/tmpfiles.d/.keep": "",
    "/tmp/.keep": "",
    "/var/tmp/.keep": "",
}
# ainit says this wherever it does less than systemd on purpose. test_tmpfiles.py has each rule.
SAFER = "for safety"

Node = collections.namedtuple("Node", "kind mode uid gid content", defaults=(0o755, 0, 0, ""))
KINDS = {
    "folder": tarfile.DIRTYPE,
    "file": tarfile.REGTYPE,
    "link": tarfile.SYMTYPE,
    "hard link": tarfile.LNKTYPE,
    "fifo": tarfile.FIFOTYPE,
}


@dataclasses.dataclass
class Scenario:
    """Paths are below the scenario's own folder, for which '@' stands in lines and links."""

    lines: list
    nodes: dict
    mounts: list = dataclasses.field(default_factory=list)  # (source or None for a tmpfs, place)


def boot_with_systemd_tmpfiles(boot, files=None, **options):
    programs = packaged_programs("systemd-tmpfiles", packages=["systemd-standalone-tmpfiles"])
    return boot(RC, {**FILES, **programs, **(files or {})}, cmdline="log_buf_len=4M", **options)


def run_ainit(guest):
    """Gives what it has logged."""
    return guest.run(
        """
        round=x$(getprop test.round); setprop test.round $round; dmesg -n 1; dmesg -c > /dev/null
        initctl trigger tmpfiles; getprop --wait test.made $round > /dev/null
        dmesg | sed -n 's/.*init: //p'
        """
    )


def run_systemd(guest):
    guest.run("/sbin/systemd-tmpfiles --create --remove --boot 2> /systemd.log || true")


def archive(scenarios):
    out = io.BytesIO()
    with tarfile.open(fileobj=out, mode="w:gz", format=tarfile.GNU_FORMAT) as tar:

        def add(path, node, top=""):
            info = tarfile.TarInfo(path)
            info.type, info.mode, info.uid, info.gid = KINDS[node.kind], *node[1:4]
            content = node.content.encode() if node.kind == "file" else b""
            info.size = len(content)
            if node.kind.endswith("link"):
                info.linkname = node.content.replace("@", top if node.kind == "link" else top[1:])
            tar.addfile(info, io.BytesIO(content))

        script, lines = "", ""
        for number, scenario in enumerate(scenarios):
            top = f"/t/{number}"
            add(top[1:], Node("folder"))
            for path, node in scenario.nodes.items():
                add(f"{top[1:]}/{path}", node, top)
                if node.kind == "link" and node.uid:
                    script += f"chown -h {node.uid} '{top}/{path}'\n"
            for source, place in scenario.mounts:
                what = f"--bind '{top}/{source}'" if source else "-t tmpfs -o mode=755 none"
                script += f"mount {what} '{top}/{place}'\n"
                script += "" if source else f"echo mounted > '{top}/{place}/a'\n"
            lines += "".join(line.replace("@", top) + "\n" for line in scenario.lines)
        add("mounts.sh", Node("file", content=script))
        add("etc/tmpfiles.d/test.conf", Node("file", content=lines))
    return base64.encodebytes(out.getvalue()).decode()


def send_scenarios(guest, scenarios):
    guest.run(f"base64 -d > /scenarios.tgz << END\n{archive(scenarios)}END")


def build_trees(guest):
    guest.run(
        """
        umount -l /t 2> /dev/null || mkdir /t; mount -t tmpfs -o mode=755 none /t
        tar -xzf /scenarios.tgz -C /; sh -e /mounts.sh
        """
    )


def read_trees(guest):
    """For each scenario's number, what each path is."""
    packed = guest.run(
        """
        cd /t; export LC_ALL=C
        { find . -mindepth 2 -exec stat -c '%n|%A %u:%g %h %t:%T %s|%N' {} +
          find . -type f -exec md5sum {} +; } | gzip | base64
        """
    )
    trees = collections.defaultdict(dict)
    for row in gzip.decompress(base64.b64decode(packed)).decode().splitlines():
        if row.startswith("./"):
            name, facts, target = row.split("|")
            facts = facts.split()
            fact = " ".join(facts[:2] if facts[0].startswith("d") else facts)
            fact += "".join(target.partition(" -> ")[1:])
        else:
            fact, name = f" {row[:8]}", row[34:]
        _, number, path = name.split("/", 2)
        trees[int(number)][path] = trees[int(number)].get(path, "") + fact
    return trees


def outcome(guest, program):
    build_trees(guest)
    log = program(guest)
    return read_trees(guest), log


def warnings_by_scenario(scenarios, log):
    owners = [number for number, scenario in enumerate(scenarios) for _ in scenario.lines]
    found = collections.defaultdict(str)
    for line, text in re.findall(r"^/etc/tmpfiles.d/test.conf:(\d+): (.*)", log, re.M):
        found[owners[int(line) - 1]] += text + "\n"
    return found


def describe(scenario, theirs, ours, warnings):
    rows = [*scenario.lines, f"  mounts: {scenario.mounts}", warnings]
    for path, node in scenario.nodes.items():
        rows.append(f"  {path}: {node.kind} {node.mode:o} {node.uid} {node.content.strip()}")
    for path in sorted({*theirs, *ours}):
        if theirs.get(path) != ours.get(path):
            rows.append(f"! {path}: systemd {theirs.get(path)}, ainit {ours.get(path)}")
    return "\n".join(rows)


def compare(guest, scenarios):
    """Gives the numbers of the scenarios in which ainit was safer, and said so."""
    send_scenarios(guest, scenarios)
    ours, log = outcome(guest, run_ainit)
    warnings = warnings_by_scenario(scenarios, log)
    differing, safer = set(range(len(scenarios))), set()
    # systemd takes the paths below a line's path in a random order when it removes them.
    for _ in range(8):
        theirs, _ = outcome(guest, run_systemd)
        differing = {number for number in differing if theirs[number] != ours[number]}
        for number in differing:
            is_kept = all(p in ours[number] for p in scenarios[number].nodes if p in theirs[number])
            if SAFER in warnings[number] and is_kept:
                safer.add(number)
        differing -= safer
        if not differing:
            return safer
    for number in sorted(differing)[:8]:
        warnings[number] += guest.run(f"grep /t/{number}/ /systemd.log || true")
    reports = [describe(scenarios[n], theirs[n], ours[n], warnings[n]) for n in sorted(differing)]
    raise AssertionError(f"{len(reports)} trees differ:\n\n" + "\n\n".join(reports[:8]))


NAMES = ["a", "a", "b", "b", "c", ".h", "s p"]
PATTERNS = ["*", "*", ".*", "?", "[ab]", "[!a]*", "{a,.h}", "{b,c/*}"]
TYPES = "d d D D e v f f f+ F w w+ p p+ L L L+ L+ c b+ C C x X r r R R R z z Z Z Z".split()
MODES = "- - - 0755 0700 644 2775 1777 ~0775 ~2770 :0711 ~:0660 0".split()


def random_tree(rng):
    nodes = {}

    def fill(folder, depth, owner):
        for name in dict.fromkeys(rng.choices(NAMES, k=rng.randint(depth == 0 and 3, 4 - depth))):
            path = folder + name
            uid = rng.choice([0, 1000, 1001]) if rng.random() < 0.15 else owner
            files = [p for p, node in nodes.items() if node.kind == "file"]
            kind = rng.choices(list(KINDS), [8 - 3 * depth, 5, 2, len(files) > 0, 0.5])[0]
            mode, content = rng.choice([0o644, 0o644, 0o755, 0o600, 0o444, 0o200]), f"old {path}\n"
            if kind == "folder":
                mode = rng.choice([0o755, 0o755, 0o755, 0o700, 0o2775, 0o1777])
            elif kind == "link":
                content = rng.choice(["@/", "../" * depth]) + rng.choice([*nodes, *NAMES])
            elif kind == "hard link":
                content = rng.choice(files)
                mode, uid, content = nodes[content].mode, nodes[content].uid, f"@/{content}"
            nodes[path] = Node(kind, mode, uid, uid, content)
            if kind == "folder":
                fill(f"{path}/", depth + 1, uid)

    fill("", 0, 0)
    return nodes


def random_mounts(rng, nodes):
    """At most one: a tmpfs, or a bind mount of a folder or file."""
    place = rng.choice(list(nodes))
    if rng.random() > 0.35 or nodes[place].kind not in ("folder", "file"):
        return []
    nodes |= {"apart": Node("folder"), "apart/a": Node("file", content="bound")}
    if nodes[place].kind == "file":
        return [("apart/a", place)]
    return [(rng.choice(["apart", None]), place)]


def random_line(rng, paths):
    def random_path():
        path = rng.choice(paths)
        return path + "".join("/" + rng.choice(NAMES) for _ in range(rng.choice([0, 0, 0, 1, 2])))

    kind, path = rng.choice(TYPES), random_path()
    paths += [path, path]
    names = path.split("/")
    if kind[0] in "wexXrRzZ" and rng.random() < 0.5:
        at = rng.randrange(len(names) + 1)
        names[at : at + 1] = [rng.choice(PATTERNS)]
    path = rng.choice(["/"] * 8 + ["//", "/./"]).join(names) + rng.choice([""] * 8 + ["/", "/."])
    argument = "-"
    if kind[0] in "fFw":
        argument = rng.choice(["new", "two words\\n", "-"])
    elif kind[0] == "L":
        argument = "@/" + random_path()
    # No copy goes into its own source, where systemd would go on copying the copy.
    elif kind == "C" and rng.random() < 0.5:
        path, argument = "copies/" + path, "@/" + random_path()
    elif kind == "C":
        argument = rng.choice(["@/source", "@/source/a"])
    elif kind[0] in "cb":
        argument = "240:1"
    kind += rng.choice([""] * 7 + ["!", "-", "=", "="])
    fields = ["-"] * 4
    if rng.random() < 0.7:
        user = rng.choice("- - - 0 ann 1001 :ann".split())
        group = rng.choice("- - - root staff :1001".split())
        fields = [rng.choice(MODES), user, group, rng.choice(["-", "-", "-", "1d", "24h"])]
    return " ".join([kind, f'"@/{path}"', *fields, argument])


def random_scenarios(seed, count):
    rng = random.Random(seed)
    scenarios = []
    for _ in range(count):
        nodes = random_tree(rng)
        paths = list(nodes)
        mounts = random_mounts(rng, nodes)
        nodes |= {"source": Node("folder", 0o750), "source/a": Node("file", 0o640, 1001, 50, "new")}
        lines = [random_line(rng, paths) for _ in range(rng.randint(1, 5))]
        scenarios.append(Scenario(lines, nodes, mounts))
    return scenarios
