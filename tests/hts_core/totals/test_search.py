"""Planted totals are found, and chance is not taken for one."""

import numpy as np
import pytest

from tests.hts_core.totals.tables import answered, is_quiet, quantities, read, table_of, total

A, B, C, D, E, F = quantities(0, 6)


def random_groups(rng, members, depth):
    if len(members) < 4 or not depth:
        return []
    groups = np.array_split(members, rng.integers(2, min(5, len(members) // 2 + 1)))
    return groups + [inner for group in groups for inner in random_groups(rng, group, depth - 1)]


@pytest.mark.parametrize("seed", range(24))
def test_groups_planted_in_a_random_tree_are_its_nodes(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(4, 30)
    exact = quantities(seed, count, 60) + rng.uniform(-0.5, 0.5, (count, 60))
    groups = random_groups(rng, np.arange(count), rng.integers(1, 4))
    sums = [exact[group].sum(axis=0) for group in [*groups, np.arange(count)][: None if seed % 2 else -1]]
    exact[rng.random(exact.shape) < 0.03 * (seed % 3 > 0)] = np.nan
    exact[:, : 6 * (seed % 4 > 1)] = np.nan
    values = np.vstack([exact, *sums]).round() * rng.choice([1e-6, 0.4536, 1, 1e9])
    names = rng.permutation(len(values)).astype(str)
    history = read(table_of(dict(zip(names, values, strict=True))).sample(frac=1, random_state=seed))
    assert is_quiet(history)
    assert set(history.series.place) == set(names[:count])
    leaves = history.hierarchy.labels.place.to_numpy()[history.hierarchy.leaves]
    nodes = {frozenset(leaves[row > 0]) for row in history.hierarchy.summing.toarray() if row.sum() > 1}
    assert nodes == {frozenset(names[group]) for group in [*groups, np.arange(count)]}


ORDINARY = {
    "small counts": lambda rng, shape: rng.poisson(rng.uniform(0.1, 3, (shape[0], 1)), shape),
    "rare sales": lambda rng, shape: rng.poisson(0.15, shape),
    "identical": lambda rng, shape: np.tile(quantities(1, 1, shape[1]), (shape[0], 1)),
    "constant": lambda rng, shape: np.arange(1, shape[0] + 1)[:, None] * np.full(shape, 100),
    "zero": lambda rng, shape: np.zeros(shape),
    "fixed shares": lambda rng, shape: (rng.uniform(0.02, 1, (shape[0], 1)) * quantities(1, 1, shape[1])).round(),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_no_total_is_found_where_series_match_by_chance(kind):
    for seed, shape in enumerate([(3, 6), (3, 60), (4, 12), (10, 8), (10, 120), (60, 24)]):
        history = read(table_of(dict(enumerate(ORDINARY[kind](np.random.default_rng(seed), shape)))))
        assert len(history.series) == shape[0]
        assert is_quiet(history)


@pytest.mark.parametrize("structure", [None, "geo*goods", "geo", "goods"])
def test_totals_are_found_in_each_of_two_crossed_keys(structure):
    cells = quantities(1, 12).reshape(3, 4, -1)
    geos = {"n": [0], "s": [1], "w": [2], "Canada": [0, 1, 2]}
    goods = {"a": [0], "b": [1], "c": [2], "d": [3], "grain": [0, 1], "everything": [0, 1, 2, 3]}
    series = {(g, k): cells[np.ix_(geos[g], goods[k])].sum(axis=(0, 1)) for g in geos for k in goods}
    history = read(table_of(series, ["geo", "goods"]), structure=structure)
    np.testing.assert_array_equal(total(history), cells.sum(axis=(0, 1)))
    assert ("goods_group" in history.hierarchy.structure.keys) == (structure != "geo")
    assert is_quiet(history)


@pytest.mark.parametrize("name", [str.lower, lambda state: "whole state"])
def test_totals_are_found_within_each_parent_and_above_all(name):
    zones = {("P", "p1"): A, ("P", "p2"): B, ("Q", "q1"): C, ("Q", "q2"): D, ("Q", "q3"): E, ("R", "r1"): F}
    sums = {("P", name("P")): A + B, ("Q", name("Q")): C + D + E, ("R", name("R")): F}
    country = {("Country", name("Country")): sum(zones.values())}
    history = read(table_of(zones | sums | country, ["state", "zone"]))
    assert str(history.hierarchy.structure) == "state/zone"
    assert set(history.series.itertuples(index=False, name=None)) == set(zones)
    assert is_quiet(history)


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        ({"sales": A + B, "returns": -C / 10, "net": A + B - C / 10}, A + B - C / 10),
        ({"a": A, "b": B, "c": C, "ab": A + B, "only c": C, "all of it": A + B + C}, A + B + C),
        ({"a": A, "b": B, "c": C, "ab": A + B}, A + B + C),
        ({"a": A, "b": B, "nil": 0 * A, "ab": A + B, "again": A + B}, A + B),
        ({"a": 99 * A, "b": 99 * B, "coarse": (99 * (A + B)).round(-2)}, 99 * (A + B)),
        ({"a": A, "b": B, "c": C, "d": D, "North Total": A + B, "South Total": C + D}, A + B + C + D),
    ],
)
def test_awkward_sums_are_counted_once(series, expected):
    history = read(table_of(series))
    np.testing.assert_allclose(total(history), expected)
    assert is_quiet(history)


SIX = dict(zip("abcdef", (A, B, C, D, E, F), strict=True))
ALL = sum(SIX.values())
SHARE = np.random.default_rng(0).uniform(0.3, 0.5, 48)


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        (SIX | {"abc": A + B + C, "cd": C + D}, ALL),
        (SIX | {"about all": ALL * 1.01}, ALL),
        (SIX | {"all of it": ALL, "men": (ALL * SHARE).round(), "women": ALL - (ALL * SHARE).round()}, ALL),
        (SIX | {"all of it": ALL, "memo": quantities(5, 1)[0]}, ALL),
        ({"a": A, "b": B, "Total goods": 2 * A + B + C}, 2 * A + B + C),
        ({"a": (ALL * (SHARE + 0.3)).round(), "b": ALL - C, "Total": ALL}, ALL),
        ({"a": [5, 6], "b": [4, 7], "both": [9, 13]}, [9, 13]),
        ({"a": A, "b": B, "x": SHARE > 0.4, "y": SHARE < 0.42}, A + B),
    ],
    ids=["overlap", "near", "two breakdowns", "outsider", "far above", "parts overlap", "short", "flags"],
)
def test_what_the_numbers_cannot_tell_is_a_question_that_settings_settle_both_ways(series, expected):
    table = table_of(series)
    np.testing.assert_array_equal(total(answered(table, read(table))), expected)
    as_it_is = read(table, total_labels=[])
    assert is_quiet(as_it_is)
    assert len(as_it_is.series) == len(series)


@pytest.mark.parametrize("names", [["even", "odd"], ["even", "odd", "whole"], ["even", "odd", "x", "y", "whole"]])
def test_groups_too_large_to_be_resolved_are_asked_about_and_can_be_listed(names):
    leaves = quantities(2, 150, 16)
    rows = {"even": leaves[::2], "odd": leaves[1::2], "x": leaves[:70], "y": leaves[70:], "whole": leaves}
    table = table_of(dict(enumerate(leaves)) | {name: rows[name].sum(axis=0) for name in names})
    history = read(table)
    for reading in (history, answered(table, history), read(table, total_labels=names)):
        np.testing.assert_array_equal(total(reading), leaves.sum(axis=0))


def test_crossed_groups_under_one_key_leave_each_cell_once():
    cells = {"p/x": A, "p/y": B, "q/x": C, "q/y": D, "r/x": E}
    margins = {"p": A + B, "q": C + D, "r": E, "x": A + C + E, "y": B + D, "whole": A + B + C + D + E}
    table = table_of(cells | margins)
    history = read(table)
    for reading in (history, answered(table, history)):
        np.testing.assert_array_equal(total(reading), margins["whole"])


def test_the_world_is_not_added_to_regions_whose_members_are_not_shown():
    world = A + B + C + D + E + F
    series = {"World": world, "Rich": A + B + C + E, "Warm": B + C + D + F, "Ardia": A, "Belmar": B, "Both": A + B}
    table = table_of(series)
    np.testing.assert_array_equal(total(answered(table, read(table))), world)


def test_a_small_series_called_world_is_a_part():
    history = read(table_of({"World": (A / 10).round(), "Jazz": B, "Folk": C}))
    assert is_quiet(history)
    np.testing.assert_array_equal(total(history), (A / 10).round() + B + C)


def test_where_groups_overlap_the_parts_of_the_total_are_kept():
    series = {"Goods, total": A + B + C + D + E, "Dry": A + B + C, "Wet": D + E, "Oats": A, "Rye": B, "Milk": D}
    table = table_of(series | {"Cereals": A + B, "Breakfast": A + D + F, "Tea": F, "Tea and wet": D + E + F})
    np.testing.assert_array_equal(total(answered(table, read(table))), A + B + C + D + E)


def test_a_total_that_includes_a_part_before_it_starts_is_warned_of():
    late = np.where(np.arange(len(C)) < 12, np.nan, C)
    (warning,) = read(table_of({"Total": A + B + C, "Oats": A, "Rye": B, "Spelt": late})).warnings
    assert "too low until a part starts" in warning
    assert is_quiet(read(table_of({"Total": A + B + np.nan_to_num(late), "Oats": A, "Rye": B, "Spelt": late})))
