"""The harness of the system tests refuses a check that cannot fail."""

import pytest

from guest import IGNORED_NEGATION


@pytest.mark.parametrize("script", ["! a; b", "a; ! b | c\nd", "a && ! b; c", "if a; then ! b; fi"])
def test_a_negation_that_the_shell_ignores_is_refused(script):
    assert IGNORED_NEGATION.search(script)


@pytest.mark.parametrize(
    "script", ["a; ! b\n", "! a || exit 1; b", "while ! a; do b; done", "a & echo $! > f; b"]
)
def test_one_that_counts_is_taken(script):
    assert not IGNORED_NEGATION.search(script)
