import random

import pytest

from data_lake.errors import DataError
from tests.data_lake.tables.samples import csv, keys_of, series_of

# A code, a name, the parent's name and code, and a size.
TREE = [
    ("1", "Food", "", "", 70),
    ("11", "Fruit", "Food", "1", 30),
    ("111", "Pears", "Fruit", "11", 10),
    ("112", "Plums", "Fruit", "11", 20),
    ("12", "Bread", "Food", "1", 40),
    ("2", "Toys", "", "", 55),
]
PATHS = [(0,), (0, 1), (0, 1, 2), (0, 1, 3), (0, 4), (5,)]


def table_of(header, nodes, layout="long"):
    """Each node's labels with its size in January, twice that in February and thrice in March."""
    if layout == "wide":
        return csv(f"{header},2021-01,2021-02,2021-03", [(*labels, n, 2 * n, 3 * n) for *labels, n in nodes])
    cells = [(*labels, f"2021-0{month}", n * month) for month in (1, 2, 3) for *labels, n in nodes]
    if layout == "shuffled":
        random.Random(0).shuffle(cells)
    return csv(f"{header},date,value", cells)


def expected(label, depth=3):
    return {
        (*(label(TREE[at]) for at in path), *[None] * (depth - len(path))): 6 * TREE[path[-1]][-1] for path in PATHS
    }


@pytest.mark.parametrize("layout", ["long", "wide", "shuffled"])
@pytest.mark.parametrize(
    ("header", "cells", "label"),
    [
        ("item,parent", lambda n: (n[1], n[2]), lambda n: n[1]),
        ("gehört zu,Posten", lambda n: (n[2], n[1]), lambda n: n[1]),
        ("id,name,parent_id", lambda n: (n[0], n[1], n[3]), lambda n: n[0]),
        ("code,name", lambda n: (n[0], n[1]), lambda n: n[0]),
        ("id,parent_id", lambda n: (n[0], n[3] and f"{n[3]}.0"), lambda n: n[0]),
        ("code,name", lambda n: (f"{n[0]}.0", n[1]), lambda n: n[0]),
        ("nace", lambda n: ("C" + n[0],), lambda n: "C" + n[0]),
        ("account", lambda n: ("A." + ".".join(n[0]),), lambda n: "A." + ".".join(n[0])),
    ],
)
def test_parents_and_nested_codes_give_a_key_for_each_depth(read, layout, header, cells, label):
    assert series_of(read(table_of(header, [(*cells(node), node[-1]) for node in TREE], layout))) == expected(label)


def test_a_tree_crosses_other_keys_and_takes_the_structures_names(read):
    text = table_of("shop,item,parent", [(shop, n[1], n[2], n[-1]) for shop in "XY" for n in TREE])
    table = read(text, ["shop", "range", "group", "article"])
    assert keys_of(table) == ["shop", "range", "group", "article"]
    assert series_of(table) == {(shop, *path): n for shop in "XY" for path, n in expected(lambda n: n[1]).items()}


def test_an_only_root_is_the_total(read):
    text = table_of("area,parent", [("Land", "", 3), ("North", "Land", 1), ("South", "Land", 2)])
    assert series_of(read(text)) == {(None,): 18, ("North",): 6, ("South",): 12}


def test_a_parent_may_exceed_its_children(read):
    text = table_of("item,parent", [("Food", "", 9), ("Tea", "Food", 2), ("Toys", "", 1)])
    assert series_of(read(text)) == {("Food", None): 54, ("Food", "Tea"): 12, ("Toys", None): 6}


def test_parents_that_are_smaller_than_their_children_get_a_warning_until_the_setting_settles_it(read):
    text = table_of("item,parent", [("Food", "", 1), ("Tea", "Food", 2), ("Rice", "Food", 3), ("Toys", "", 1)])
    assert "source.parent" in read(text, blank_labels="subtotal").warnings[0]
    assert keys_of(read(text, parent="parent")) == ["item_1", "item_2"]


def test_the_setting_nests_codes_that_look_like_decimals(read):
    text = table_of("no", [("1", 9), ("1.1", 1), ("1.2", 2), ("1.10", 3), ("2", 4)])
    paths = {("1", None): 54, ("1", "1.1"): 6, ("1", "1.2"): 12, ("1", "1.10"): 18, ("2", None): 24}
    assert series_of(read(text, parent="no")) == paths


@pytest.mark.parametrize("seed", range(5))
def test_store_numbers_are_not_nested_codes(read, seed):
    draw = random.Random(seed)
    cells = [(store, f"2021-{month:02}", draw.randint(0, 3)) for store in range(1, 23) for month in range(1, 13)]
    table = read(csv("store_id,date,value", cells))
    assert (keys_of(table), table.warnings) == (["store_id"], ())


def test_a_company_that_is_its_own_parent_is_no_subtotal(read):
    table = read(table_of("parent company,company", [("A", "A", 9), ("A", "B", 2), ("C", "C", 1)]))
    assert series_of(table) == {("A", "A"): 54, ("A", "B"): 12, ("C", "C"): 6}


def test_a_loop_of_parents_is_refused(read):
    with pytest.raises(DataError, match=r"source\.parent.*without loops"):
        read(table_of("item,above", [("A", "B", 1), ("B", "A", 2)]), parent="above")


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_a_totals_blank_code_is_not_filled_from_above(read, layout):
    table = read(
        table_of("code,name", [("K", "Tea", 1), ("L", "Rice", 2), ("", "Total of all", 4)], layout), ["code", "name"]
    )
    assert series_of(table) == {("K", "Tea"): 6, ("L", "Rice"): 12, (None, "Total of all"): 24}


PACKED = [("Hill", "Oak", 1), ("Hill", "Elm", 2), ("Vale", "Oak", 3)]


@pytest.mark.parametrize("layout", ["long", "wide"])
@pytest.mark.parametrize(
    ("header", "joiner", "settings", "keys"),
    [
        ("id", "|", {}, ["id_1", "id_2"]),
        ("series", " > ", {}, ["series_1", "series_2"]),
        ("zone|town", "|", {}, ["zone", "town"]),
        ("place", "_", {"keys": ["zone", "town"]}, ["zone", "town"]),
        ("place", "-", {"split": "place"}, ["place_1", "place_2"]),
        ("place", ":", {"split": {"place": ["zone", "town"]}}, ["zone", "town"]),
    ],
)
def test_packed_ids_are_cut_into_keys(read, layout, header, joiner, settings, keys):
    table = read(table_of(header, [(a + joiner + b, n) for a, b, n in PACKED], layout), **settings)
    assert (keys_of(table), series_of(table)) == (keys, {(a, b): 6 * n for a, b, n in PACKED})


def test_the_beginning_of_other_ids_is_their_subtotal(read):
    table = read(table_of("place", [("Hill/Oak", 1), ("Hill/Elm", 2), ("Hill", 3), ("Vale/Oak", 4)]))
    assert series_of(table) == {("Hill", "Oak"): 6, ("Hill", "Elm"): 12, ("Hill", None): 18, ("Vale", "Oak"): 24}


@pytest.mark.parametrize(
    ("header", "labels", "keys"),
    [("product", ["A/C unit", "A/C filter"], []), ("id", ["a/b", "a/c", "d"], []), ("id", ["a/b", "a/c"], ["id"])],
)
def test_other_labels_with_a_slash_stay_whole(read, header, labels, keys):
    assert set(series_of(read(table_of(header, [(label, 1) for label in labels]), keys))) == {(x,) for x in labels}


def test_a_number_for_each_series_is_no_key_but_a_stores_is(read):
    nodes = [("N", "big", 1, 5), ("N", "small", 2, 6), ("S", "big", 3, 7), ("S", "small", 4, 8)]
    assert keys_of(read(table_of("region,size,series_id", nodes))) == ["region", "size"]
    assert keys_of(read(table_of("region,size,store_id", nodes))) == ["region", "size", "store_id"]


def test_codes_may_be_filled_up_with_zeros(read):
    text = table_of("code", [(node[0].ljust(4, "0"), node[-1]) for node in TREE])
    assert series_of(read(text)) == expected(lambda node: node[0].ljust(4, "0"))


def test_ids_that_are_new_on_every_date_give_way_to_names(read):
    cells = [(f"2021-0{m}", f"{m}0{n[0]}", n[3] and f"{m}0{n[3]}", n[1], n[-1] * m) for m in (1, 2, 3) for n in TREE]
    assert series_of(read(csv("date,line_id,parent_id,line,amount", cells))) == expected(lambda node: node[1])
