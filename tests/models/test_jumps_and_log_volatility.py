import attrs
import numpy as np
import pytest
from scipy import stats

import latentvol as lv
from contracts import CALM, LINKED_JUMPS, LOG_OU, SVCJ, SVJ, book, published, random_contracts
from latentvol.numerics import draw_jumps

MARKET = lv.Market(spot=100, rate=0.05, dividend_yield=0.01)
FOLDED = attrs.evolve(LOG_OU, link="exp-abs", mean=-0.5, vol_premium=-1)


@pytest.mark.parametrize("case", published("european", "svj", "svcj") + random_contracts("european", "svj"))
def test_fourier_meets_the_references(case):
    assert case.priced_by(lv.pricer("fourier")).price[0] == pytest.approx(case.value, abs=case.tolerance)


@pytest.mark.parametrize("case", published("american", "svj", "svcj") + random_contracts("american", "svj"))
def test_pde_meets_the_references(case):
    assert case.priced_by(lv.pricer("pde")).price[0] == pytest.approx(case.value, abs=case.tolerance)


@pytest.mark.parametrize("model", [SVJ, LINKED_JUMPS, LOG_OU, FOLDED])
def test_pde_and_full_information_lsm_agree(model):
    puts = book("put", [100, 106], 30 / 252, "bermudan")
    simulated = lv.pricer("lsm", information="full").price(model, puts, MARKET, 0.03)
    marched = lv.pricer("pde").price(model, puts, MARKET, 0.03)
    assert (np.abs(simulated.price - marched.price) < 3 * simulated.std_error + 0.003).all()


@pytest.mark.parametrize("model", [SVJ, LINKED_JUMPS, LOG_OU, FOLDED])
@pytest.mark.parametrize("pricing", [False, True])
def test_the_price_grows_at_its_drift(model, pricing):
    last = model.simulate(40, paths=40_000, spot=1, pricing=pricing).prices[-1]
    assert last.mean() == pytest.approx(1 if pricing else np.exp(model.mu * 40 / 252), abs=3.5 * stats.sem(last))


def test_the_stationary_law_with_variance_jumps_has_the_known_moments():
    state, inflow = SVCJ.stationary(), SVCJ.jump_rate * SVCJ.variance_jump_mean
    mean = SVCJ.theta + inflow / SVCJ.kappa
    variance = (SVCJ.eta**2 * mean + 2 * inflow * SVCJ.variance_jump_mean) / (2 * SVCJ.kappa)
    assert state.variance == pytest.approx(mean, rel=1e-4)
    assert state.weights @ (state.variances - mean) ** 2 == pytest.approx(variance, rel=2e-3)


def test_without_jumps_the_jump_models_are_heston():
    calls, fourier = book("call", [90, 110], 0.5, "european"), lv.pricer("fourier")
    model = lv.model("svcj", **attrs.asdict(CALM), jump_rate=0)
    np.testing.assert_allclose(fourier.price(model, calls, MARKET).price, fourier.price(CALM, calls, MARKET).price)


def test_jumps_are_drawn_by_inversion_of_poisson_and_gamma_laws():
    uniforms = np.random.default_rng(0).random((2, 2000), np.float32)
    counts, rises = draw_jumps(lv.Jumps(rate=300, mean=0, std=0, factor_mean=0.1), lv.Step(), *uniforms)
    np.testing.assert_array_equal(counts, stats.poisson.isf(uniforms[0], 300 / 252))
    jumped = counts > 0
    expected = 0.1 * stats.gamma.isf(uniforms[1, jumped], counts[jumped])
    np.testing.assert_allclose(rises[jumped], expected, rtol=1e-3, atol=1e-6)


def test_jumps_without_a_finite_mean_price_are_refused():
    with pytest.raises(lv.SettingError, match="no finite mean"):
        attrs.evolve(SVCJ, jump_correlation=20)


def test_without_a_characteristic_function_the_rule_is_still_nearly_optimal_deep_in_the_money():
    model, put = attrs.evolve(LOG_OU, eta=2, rho=-0.85), book("put", 110, 0.75, "bermudan")
    simulated = lv.pricer("lsm", information="full").price(model, put, MARKET, 0.02)
    marched = lv.pricer("pde", accuracy="fast").price(model, put, MARKET, 0.02)
    assert simulated.price[0] == pytest.approx(marched.price[0], abs=3 * simulated.std_error[0])
