"""The installed examples: each part obeys the laws of its kind, and works by name from registry.toml."""

import io
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import latentvol as lv

REGISTRY = Path(__file__).parents[1] / "registry.toml"
PARTS = [*map(lv.model, ["garch-diffusion", "compiled-garch", "two-factor"]), lv.regressor("kernel-ridge")]


def command(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "latentvol", *arguments], stdout=subprocess.PIPE, text=True, check=True
    )


def run(name):
    return lv.run(name, registry=REGISTRY)


@pytest.mark.parametrize("part", PARTS, ids=lambda part: type(part).__name__)
def test_each_part_conforms(part):
    assert "passed" in set(lv.testing.check(part)["outcome"])


def test_the_listing_names_this_distribution():
    offered = [line.split()[0] for line in command("list").stdout.splitlines() if "latentvol-examples" in line]
    assert offered == ["compiled-garch", "garch-diffusion", "two-factor", "kernel-ridge"]


def test_the_garch_diffusion_finds_the_leverage_effect():
    rows = run("garch-fit").to_frame()
    assert rows["converged"].all()
    assert rows.query("parameter == 'rho'")["estimate"].between(-0.95, -0.5).tolist() == [True, True]


def test_simulation_on_workers_agrees_with_finite_differences():
    printed = command("run", "garch-prices", "--registry", REGISTRY, "--format", "csv", "--workers", "2").stdout
    rows = pd.read_csv(io.StringIO(printed))
    exact = rows.query("pricer == 'pde'").groupby("strike")["price"].mean()
    assert len(rows) == 12
    # A simulated rule exercises daily and is imperfect, so it may lose a little.
    assert ((rows["price"] - rows["strike"].map(exact)).abs() < 4 * rows["std_error"] + 0.01).all()


def test_two_factors_explain_a_crisis_far_better_than_a_constant_volatility():
    scores = run("two-factor-filter").to_frame().groupby("model")["log_likelihood"].sum()
    assert scores["two-factor"] > scores["black-scholes"] + 100


def test_seeing_both_factors_is_worth_little_but_not_less_than_filtering_them():
    prices = run("two-factor-prices").to_frame().pivot(index="strike", columns="pricer.information", values="price")
    assert (prices["full"] - prices["filtered"]).between(-0.02, 0.1).all()
    assert (prices["filtered"] > prices.index - 100).all()


def test_scikit_learn_finds_as_good_a_rule_as_the_default():
    theirs, ours = run("regressors").to_frame()["price"]
    assert theirs == pytest.approx(ours, abs=0.01)
