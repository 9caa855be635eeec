import json

import pytest

from tests.support.surface import surface
from tests.support.worlds import SAMPLES


def breaks(released, today):
    """The ways in which a program that was written against `released` could fail."""
    for name, before in released.items():
        if name not in today:
            yield f"{name} is gone"
        elif before is not None:
            now = today[name] or []
            yield from (f"{name}: {one[0]} has changed" for one in before if one not in now)
            yield from (
                f"{name}: {one[0]} is new and required" for one in now if one not in before and is_required(one)
            )
            if in_order(now)[: len(in_order(before))] != in_order(before):
                yield f"{name}: its arguments have moved"


def is_required(argument):
    return argument[2] == "required" and not argument[1].startswith("VAR_")


def in_order(arguments):
    return [name for name, kind, _ in arguments if "POSITIONAL" in kind]


@pytest.mark.parametrize("commit", ["5a56096"])
def test_all_that_a_release_offered_is_still_there(commit):
    released = json.loads((SAMPLES / f"surface-{commit}.json").read_text("utf-8"))
    assert list(breaks(released, surface())) == []


def test_each_kind_of_break_is_seen_and_an_addition_is_none():
    first, second = ["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    released = {"f": [first, second]}
    assert not list(breaks(released, {"f": [first, second, ["c", "KEYWORD_ONLY", "0"]], "g": None}))
    for today in (
        [first],
        [second, first],
        [first, [*second[:2], "2"]],
        [first, second, ["c", "KEYWORD_ONLY", "required"]],
    ):
        assert list(breaks(released, {"f": today}))
    assert list(breaks(released, {}))
