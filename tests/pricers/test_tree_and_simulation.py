import attrs
import numpy as np
import pytest

import latentvol as lv
from contracts import CALM, FELLER_VIOLATED, LINKED_JUMPS, SVJ, TwoFactors, book
from latentvol_pricers.tree.lattice import half_widths, probabilities

MARKET = lv.Market(spot=100, rate=0.05, dividend_yield=0.01)
SYMMETRIC = attrs.evolve(CALM, rho=0)
EUROPEANS = book(["put", "call"], [85, 100, 115], 0.4, "european")


def black_scholes(variance, contracts=EUROPEANS, pricer="fourier"):
    return lv.pricer(pricer).price(lv.model("black-scholes", volatility=variance**0.5), contracts, MARKET).price


def test_the_trees_chances_give_the_right_mean_and_variance():
    for p in np.linspace(1 / 12, 1 / 6, 7):
        for q in np.linspace(-0.5, 0, 11):
            chances, moves = np.array(probabilities(p, q)), np.array([1, 0, -1, -2]) - q
            assert chances.min() > -1e-15
            np.testing.assert_allclose([chances @ moves**power for power in range(3)], [1, 0, 1], atol=1e-14)


def test_drawn_at_each_step_the_tree_tends_to_black_scholes_at_the_mean_variance():
    tree = lv.pricer("quadrinomial-tree", steps=400).price(SYMMETRIC, EUROPEANS, MARKET)
    assert (np.abs(tree.price - black_scholes(CALM.theta)) < 3 * tree.std_error + 1e-3).all()


def test_drawn_once_a_tree_it_tends_to_the_mixture():
    state = SYMMETRIC.state_from_latent([0.01, 0.04, 0.16], [0.5, 0.3, 0.2])
    mixture = state.weights @ [black_scholes(each) for each in state.variances]
    tree = lv.pricer("quadrinomial-tree", sampling="per-tree", trees=4000, steps=50).price(
        SYMMETRIC, EUROPEANS, MARKET, state
    )
    assert (np.abs(tree.price - mixture) < 3 * tree.std_error + 3e-3).all()
    assert abs(tree.price[1] - black_scholes(state.variance)[1]) > 10 * tree.std_error[1]


def test_with_a_known_variance_the_american_tree_meets_pde():
    americans = book(["put", "call"], [90, 100, 115], 0.5)
    tree = lv.pricer("quadrinomial-tree", steps=600).price(SYMMETRIC, americans, MARKET, 0.04)
    np.testing.assert_allclose(tree.price, black_scholes(0.04, americans, "pde"), atol=2e-3)


def test_the_nodes_grow_slower_than_steps_to_the_power_two_and_a_half():
    rng = np.random.default_rng(0)
    nodes = [(2 * half_widths(np.sqrt(rng.gamma(4, 0.01, n) / n)) + 1).sum() for n in (25, 100, 400, 1600)]
    assert (np.diff(np.log(nodes)) / np.log(4) < 2.5).all()


def test_p_is_recovered_from_a_benchmark_and_a_bound_is_named():
    call, tree = book("call", 100, 0.25, "european"), lv.pricer("quadrinomial-tree", steps=10, trees=10, p=0.1)
    quote = call.iloc[0].to_dict() | {"price": tree.price(SYMMETRIC, call, MARKET).price[0]}
    fitted = attrs.evolve(tree, p=0.15, benchmark=quote).price(SYMMETRIC, call, MARKET)
    assert fitted.to_frame().p[0] == pytest.approx(0.1, abs=1e-4)
    with pytest.warns(lv.BoundaryWarning, match="p ended on its bound"):
        attrs.evolve(tree, benchmark=quote | {"price": 9.0}).price(SYMMETRIC, call, MARKET)


def test_the_tree_says_what_it_leaves_out():
    tree = lv.pricer("quadrinomial-tree", steps=5)
    with pytest.warns(lv.AccuracyWarning, match="ignores rho"):
        tree.price(CALM, EUROPEANS, MARKET)
    with pytest.raises(lv.PairingError, match="jumps"):
        tree.price(SVJ, EUROPEANS, MARKET)
    with pytest.raises(lv.PairingError, match="cash dividend"):
        tree.price(SYMMETRIC, EUROPEANS, lv.Market(spot=100, dividends=[(0.1, 1)]))


@pytest.mark.parametrize(("model", "twin"), [(FELLER_VIOLATED,) * 2, (LINKED_JUMPS,) * 2, (TwoFactors(), CALM)])
def test_monte_carlo_meets_fourier(model, twin):
    contracts = book(["put", "call"], [85, 100, 110], [0.03, 0.3], "european")
    simulated = lv.pricer("monte-carlo", paths=30_000).price(model, contracts, MARKET)
    exact = lv.pricer("fourier").price(twin, contracts, MARKET).price
    assert (np.abs(simulated.price - exact) < 3.5 * simulated.std_error + 1e-4).all()


def test_monte_carlo_pays_cash_dividends_and_states_an_honest_error():
    market, put = lv.Market(spot=100, rate=0.05, dividends=[(0.02, 3), (0.1, 1)]), book("put", 98, 0.1, "european")
    runs = [lv.pricer("monte-carlo", paths=2048).price(CALM, put, market, seed=seed) for seed in range(60)]
    prices, error = np.array([run.price[0] for run in runs]), np.mean([run.std_error[0] for run in runs])
    assert prices.std(ddof=1) == pytest.approx(error, rel=0.3)
    assert prices.mean() == pytest.approx(lv.pricer("pde").price(CALM, put, market).price[0], abs=3 * error / 60**0.5)
