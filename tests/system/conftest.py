import pytest

from guest import Guest, make_image

running = []


def start(rc=None, files=None, modules=(), image=None, wait=True, **options):
    guest = Guest(image or make_image(rc, files, modules), **options)
    running.append(guest)
    if wait:
        guest.wait_for_boot()
    return guest


def guests_of_this_scope():
    own = []

    def boot(*args, **options):
        known = list(running)
        try:
            return start(*args, **options)
        finally:
            own.extend(guest for guest in running if guest not in known)

    yield boot
    for guest in own:
        running.remove(guest)
        guest.close()


@pytest.fixture
def boot():
    """Boots a guest from the text of its /init.rc."""
    yield from guests_of_this_scope()


@pytest.fixture(scope="module")
def boot_shared():
    """The same, for a fixture that several tests use without disturbing each other."""
    yield from guests_of_this_scope()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    for guest in running if report.failed else []:
        report.sections.append(("console", "\n".join(guest.console.splitlines()[-150:])))
