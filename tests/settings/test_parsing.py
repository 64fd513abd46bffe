from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from texnets.errors import TexnetsError
from texnets.settings.parsing import parse_blend, parse_origin, parse_seeds, parse_size, parse_transition

junk = st.text("0123456789x,-:. abe²+_", max_size=14)


@given(st.integers(1, 65536), st.integers(1, 65536))
def test_sizes_are_width_by_height(width, height):
    assert parse_size(f"{width}x{height}") == parse_size((width, height)) == (width, height)


@given(st.lists(st.tuples(st.integers(0, 10**15), st.integers(0, 20)), min_size=1, max_size=5))
def test_seed_ranges_include_both_ends(ranges):
    seeds = parse_seeds(",".join(f"{first}-{first + more}" for first, more in ranges))
    assert sorted(seeds) == sorted({first + n for first, more in ranges for n in range(more + 1)})


@given(junk)
def test_any_text_gives_a_valid_value_or_our_own_error(text):
    with suppress(TexnetsError):
        assert min(parse_size(text)) >= 1
    with suppress(TexnetsError):
        assert 0 < len(parse_seeds(text)) <= 10000
    with suppress(TexnetsError):
        assert len(parse_origin(text)) == 2
    with suppress(TexnetsError):
        assert all(min(stop) >= 0 and sum(stop) == pytest.approx(1) for stop in parse_transition(text, "ab"))


@pytest.mark.parametrize("size", ["0", "65537", "1x2x3", "", 1.5, "-4"])
def test_bad_sizes_are_refused(size):
    with pytest.raises(TexnetsError, match="size"):
        parse_size(size)


def test_blends_are_normalised_and_unknown_names_list_the_known():
    assert parse_blend("b:3, a:1", ["a", "b"]) == [0.25, 0.75]
    assert parse_transition("a..b", ["a", "b"]) == [[1, 0], [0, 1]]
    with pytest.raises(TexnetsError, match="bark, moss"):
        parse_blend("mos", ["bark", "moss"])
    for blend in ("a:nan", "a:-1", "a:0", "a:inf"):
        with pytest.raises(TexnetsError):
            parse_blend(blend, ["a"])
