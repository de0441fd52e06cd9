"""`make soak`: thousands of generated trees and tmpfiles.d lines, judged by systemd-tmpfiles."""

import os

import pytest

from guest import Guest, make_image
from tmpfiles_comparison import boot_with_systemd_tmpfiles, compare, random_scenarios

pytestmark = pytest.mark.x86_only
FIRST_SEED = int(os.environ.get("AINIT_SOAK_SEED", 100))
COUNT = 200


@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + 30))
def test_generated_trees(seed):
    def boot(rc, files, **options):
        return Guest(make_image(rc, files), **options)

    guest = boot_with_systemd_tmpfiles(boot, kernel="3.10" if seed % 2 else None)
    try:
        guest.wait_for_boot()
        guest.run(f"echo {int(seed % 3 > 0)} > /proc/sys/fs/protected_hardlinks")
        safer = compare(guest, random_scenarios(seed, COUNT))
    finally:
        guest.close()
    print(f"{COUNT - len(safer)} trees are the same, and ainit was safer in {len(safer)}")
    assert len(safer) < COUNT / 8
