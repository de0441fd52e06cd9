"""tmpfiles.d beside the real systemd-tmpfiles, and the rules in which ainit is safer."""

import string

import pytest

from tmpfiles_comparison import (
    SAFER,
    Node,
    Scenario,
    boot_with_systemd_tmpfiles,
    compare,
    outcome,
    random_scenarios,
    run_ainit,
    run_systemd,
    send_scenarios,
)

pytestmark = pytest.mark.x86_only

FOLDER, FILE = Node("folder"), Node("file", 0o644, content="old")
ANNS_FOLDER = Node("folder", 0o755, 1000)
TREE = {"a": FOLDER, "a/.h": FILE, "a/b": FOLDER, "a/b/c": FILE, "f": FILE, "empty": FOLDER}
TREE |= {"a/same": Node("hard link", 0o644, content="@/a/b/c"), "l": Node("link", content="a")}
# Each row is the lines for one copy of TREE.
WRITTEN = r"""
R @/a/.* | Z @/a/b/.* 0700 ann
R @/a/.*/f | R @/{f,a/{b,x}} | R @/{empty
R @/l/* | R @/l/ | D @/l | D @/f
R @/a/\\.h | r @/[[:alpha:]]
D @/a/. | R @/empty/.
d @/a 0755 - - 30d | D @/a 0755
d @/a 0755 - - 1d | D @/a 0755 - - 24h
d @/a - - - 1d | D @/a - - - ~1d
d @/a - - - m:1d | D @/a - - - 1d
d @/a - - - abcmABM:90min | D @/a - - - "1h 0.5h"
d @/a - nobody-here | D @/a 0700
D @/a - nobody-here | R @/f 0999 | R @/empty - - - soon
D @/a - 010 | R @/f - 65535 | R @/empty - 4294967295
x @/a - - - 1d | R @/a | x @/f | r @/f
R!! @/a | R? @/f | RR @/l
R "@/a | R @/f\q | R @/empty - - - - "\q | R @/\ l
R @/a%E | R @/f%A | R @/empty%s
f '@/x y' | f @/x\x20z | f "@/"q'"'r | f @/u\tv | f @/caf\303\251
f @/x - - - - "quoted"  two\x20\n\\ %% %. % | f @/y - - - - \q | f @/z - - - - a\x00b
f~ @/x - - - - AGEKJW0= | f~ @/y - - - - YQ | w+~ @/f - - - - Yg== | f~ @/z - - - - Y Q = =
f^ @/x - - - - name | f @/x 0600 | f^ @/y
w+ @/f - - - - 1 | w+ @/f - - - - 2 | w @/f - - - - 3
w @/f - - - - 1 | w+ @/f - - - - 2 | w @/a/.h
d @/n/x/y 0700 | L @/n - - - - a | d @/m/x | d @/m 2770 ann staff
L+ @/a - - - - f | p+ @/empty | L+ @/l - - - - f | c+ @/f 0600 - - - 240:1
L @/factory | C @/absent | d @/absent 0700
C @/x - - - - @/a | C @/empty 0700 ann - - @/a | C @/f 0600 - - - @/a/.h | C @/y - - - - @/l
C @/x - - - - @/a/ | C @/y - - - - a | C @/a :0700 - - - @/empty | C @/z - - - - @/l/
d= @/f | f= @/a | d= @/l | p= @/empty/x/y
d= @/f/x/y | d= @/l/x
Z @/a ~2775 | z @/f ~:0777 | m @/empty 0700 | d @/x "" "" ""
e @/l 0700 | e @/f 0700 | e @/em* 0711
t @/f - - - - user.a=b | R @/em\pty | d @/x 0700 - - - ignored | ; @/y
"""


@pytest.fixture(scope="module")
def guest(boot_shared):
    return boot_with_systemd_tmpfiles(boot_shared)


@pytest.fixture(scope="module", params=["6.1", "3.10"])
def any_kernel(request, guest, boot_shared):
    if request.param == "3.10":
        return boot_with_systemd_tmpfiles(boot_shared, kernel="3.10")
    return guest


def apply(guest, *lines):
    guest.run("cat > /etc/tmpfiles.d/test.conf << 'END'\n" + "\n".join(lines) + "\nEND")
    return run_ainit(guest)


def test_written_lines_give_the_tree_that_systemd_gives(guest):
    scenarios = [Scenario(row.split(" | "), TREE) for row in WRITTEN.strip().splitlines()]
    specifiers = [
        f"f @/{letter}{ord(letter)} - - - - <%{letter}>" for letter in string.ascii_letters
    ]
    assert compare(guest, [*scenarios, Scenario(specifiers, {})]) == set()


def test_generated_lines_give_the_tree_that_systemd_gives(guest):
    assert len(compare(guest, random_scenarios(1, 150))) < 15


def test_where_ainit_is_safer_than_systemd_it_says_so(guest):
    """In each, systemd changes or deletes `kept/file`, and ainit does not."""
    tree = {"kept": FOLDER, "kept/file": FILE, "a": FOLDER, "a/m": FOLDER, "a/f": FILE}
    planted = {**tree, "ann": ANNS_FOLDER, "ann/l": Node("link", uid=1000, content="@/kept")}
    shared = {**tree, "all": Node("folder", 0o777), "all/l": Node("link", content="@/kept")}
    linked = {**tree, "a/l": Node("hard link", 0o644, content="@/kept/file")}
    set_uid = {**tree, "kept/file": Node("file", 0o4755, 1000)}
    scenarios = [
        Scenario(["Z @/a 0700"], tree, [("kept", "a/m")]),
        Scenario(["Z @/a 0700"], tree, [("kept/file", "a/f")]),
        Scenario(["R @/a/*"], tree, [("kept", "a/m")]),
        Scenario(["R @/a/../kept/file"], tree),
        Scenario(["R @/ann/l/file"], planted),
        Scenario(["Z @/ann/*/file 0666"], planted),
        Scenario(["f+ @/all/l/file"], shared),
        Scenario(["f+ @/a/l"], linked),
        Scenario(["z @/kept/file - root"], set_uid),
    ]
    send_scenarios(guest, scenarios)
    guest.run("echo 0 > /proc/sys/fs/protected_hardlinks")
    try:
        before, _ = outcome(guest, lambda _: None)
        theirs, _ = outcome(guest, run_systemd)
        ours, log = outcome(guest, run_ainit)
    finally:
        guest.run("echo 1 > /proc/sys/fs/protected_hardlinks")
    *untouched, last = range(len(scenarios))
    for n in untouched:
        assert ours[n]["kept/file"] == before[n]["kept/file"] != theirs[n].get("kept/file"), n
    assert theirs[last]["kept/file"].startswith("-rwsr-xr-x 0:")
    assert ours[last]["kept/file"].startswith("-rwxr-xr-x 0:")
    assert log.count(SAFER) == len(scenarios)


def test_no_spelling_of_the_root_is_removed(guest):
    guest.run("mkdir -p /bound /some/where; mount --bind / /bound; touch /some/file")
    roots = ["/", "//", "/.", "/%W", "/bound", "/some/..", "/some/where/{..,}/..", r"/some/\\.\\."]
    for kind in ("R", "D", "L+", "p="):
        log = apply(guest, *(f"{kind} {path}" for path in roots[: 8 if kind == "R" else 6]))
        assert log.count("test.conf:") >= 6
        guest.run("test -e /some/file -a -e /init.rc")
    guest.run("umount /bound")


def test_files_override_and_mask_those_of_their_name(guest):
    guest.run(
        """
        mkdir -p /usr/lib/tmpfiles.d /run/tmpfiles.d /usr/share/factory/o/copy; cd /usr/lib/tmpfiles.d
        for name in masked emptied replaced plain; do echo d /o/$name > $name.conf; done
        ln -s /dev/null /etc/tmpfiles.d/masked.conf; : > /run/tmpfiles.d/emptied.conf
        printf 'C /o/copy\\nL /o/link\\nd /var/run/moved' > /run/tmpfiles.d/replaced.conf
        touch /usr/share/factory/o/copy/file; : > /etc/tmpfiles.d/test.conf
        """
    )
    for program in (run_systemd, run_ainit):
        program(guest)
        assert guest.run("cd /o; echo * */*; readlink link; rm -r /o /run/moved").split() == [
            *("copy", "link", "plain", "copy/file", "/usr/share/factory/o/link")
        ]
    guest.run("rm -r /usr/lib/tmpfiles.d /run/tmpfiles.d")


def test_a_full_disk_loses_nothing_and_keeps_no_half_copy(guest):
    guest.run(
        """
        mkdir -p /full /source; mount -t tmpfs -o size=8k,nr_inodes=8 none /full
        head -c 20000 /dev/zero > /source/large; mkdir /full/folder; echo old > /full/folder/file
        """
    )
    log = apply(guest, "C /full/copy - - - - /source", f"f /full/new - - - - {'x' * 9000}")
    assert log.count("No space left") == 2 and guest.run("ls -A /full") == "folder"
    guest.run("touch /full/1 /full/2 /full/3 /full/4 /full/5")
    assert "No space left" in apply(guest, "L+ /full/folder - - - - /source")
    assert guest.run("cat /full/folder/file; umount /full") == "old"


def test_a_walk_has_no_depth_limit_and_stays_on_its_mount(any_kernel):
    guest = any_kernel
    guest.run(
        """
        mkdir -p /w/kept /w/top/bound /w/top/other /w/top/wide /w/top/deep; cd /w
        touch kept/file top/file; ln -s /w/kept top/link
        mount --bind kept top/bound; mount --bind kept/file top/file
        mount -t tmpfs none top/other; touch top/other/file
        (cd top/wide; seq 1200 | sed s/^/$(printf %0240d 0)/ | xargs touch)
        touch witness; ln witness top/deep/last
        for i in 1 2 3; do
            chain=new/$(seq -s / 300 | sed 's/[0-9][0-9]*/dddddd/g')
            mkdir -p $chain; mv top/deep $chain; mv new top/deep
        done
        """
    )
    apply(guest, "Z /w/top - 7")
    owners = "cd /w; stat -c %u witness top/link kept kept/file top/other/file"
    assert guest.run(owners).split() == "7 7 0 0 0".split()
    assert "busy" in apply(guest, "D /w/top")
    assert guest.run("cd /w/top; find . | sort").split() == [
        *(".", "./bound", "./bound/file", "./file", "./other", "./other/file")
    ]
