"""A slip anywhere in a spec leads to the name that was meant."""

import re

import pytest

from flows.specs import load_spec
from tasks.errors import BAD_INPUT
from tasks.stages.check import check
from tasks.stages.ingest import ingest
from tests.tasks.runs import new_run


@pytest.mark.parametrize(
    ("slip", "meant"),
    [
        ("horizn=3", "horizon"),
        ("backtest.orgins=3", "origins"),
        ("origins=3", "backtest.origins"),
        ("backtest.horizon=3", "horizon"),
        ("source.type=exampel", "example"),
        ("source.datset=tourism", "source.dataset"),
        ("source.dataset=turism", "tourism"),
        ("source={path: a.csv, layout: lnog}", "long"),
        ("source={path: a.csv, dayfirst: ture}", "true"),
        ("source={path: a.csv, timezone: Europe/Stokholm}", "Europe/Stockholm"),
        ("source={path: a.csv, encoding: uft-8}", "utf-8"),
        ("source={type: sgs, series: electrcity}", "electricity"),
        ("models=[etss]", "ets"),
        ("models=[{ets: {from: ANN}}]", "form"),
        ("models=[{ets: {transform: boxcox}}]", "box_cox"),
        ("models=[{ensemble: {models: [{croston: {variant: clasic}}]}}]", "classic"),
        ("methods=[mint_shrnk]", "mint_shrink"),
        ("methods=[{series_glasso: {lambda: atuo}}]", "auto"),
        ("missing=interpolat", "interpolate"),
        ("temporal=atuo", "auto"),
        ("intervals=non", "none"),
        ("nonnegative=flase", "false"),
        ("regressor_aggregation={visitors: summ}", "sum"),
        ("publish.metric=rsme", "rmse"),
        ("uncertainty.method=bootstap", "bootstrap"),
        ("check.stale_after_days=atuo", "auto"),
        ("schedule={cron: 0 6 * * *, timezone: America/Sao_Paolo}", "America/Sao_Paulo"),
        ("notify=[finished, faild]", "failed"),
        ("format=xlxs", "xlsx"),
        ("bounds={pth: caps.csv}", "path"),
    ],
)
def test_a_slip_in_a_spec_gets_the_nearest_valid_name(slip, meant):
    with pytest.raises(BAD_INPUT, match=rf'Did you mean "?{re.escape(meant)}"?\?'):
        load_spec("tourism", assignments=[slip])


@pytest.mark.parametrize(
    "slip", ["structure=stat/zone", "publish.weights={stat: 1}", "methods=[{top_down_fp: {path: stat/zone}}]"]
)
def test_a_slip_in_a_key_or_level_gets_the_nearest_that_the_data_has(tmp_path, slip):
    run = new_run(tmp_path, "tourism", slip)
    with pytest.raises(BAD_INPUT, match='Did you mean "state"'):
        check(run, ingest(run))


def test_a_value_that_is_near_no_name_gets_the_choices_and_no_guess():
    with pytest.raises(BAD_INPUT, match=r"'interpolate', 'missing' or 'zero'; got 'drop'\.$"):
        load_spec("tourism", assignments=["missing=drop"])
