import attrs
import numpy as np
import pytest
from scipy import integrate, stats

import latentvol as lv
from contracts import CALM, FELLER_VIOLATED
from latentvol.numerics import standard_normals

HARD = {
    "calm": CALM,
    "feller violated": FELLER_VIOLATED,
    "feller far from holding": lv.model("heston", kappa=0.5, theta=0.04, eta=1.0, rho=-0.9),
    "no noise": attrs.evolve(CALM, eta=0),
    "almost no noise": attrs.evolve(CALM, eta=1e-5),
    "no reversion": attrs.evolve(CALM, vol_premium=-3),
    "negative reversion": attrs.evolve(CALM, vol_premium=-5, rho=0.6),
    "negative reversion, almost no noise": attrs.evolve(CALM, vol_premium=-5, eta=1e-5),
    "neither": attrs.evolve(CALM, vol_premium=-3, eta=0),
}
each_model = pytest.mark.parametrize("model", HARD.values(), ids=HARD)


def noncentral_chi_square(model, variance):
    decay = np.exp(-model.kappa * lv.DAY)
    scale = model.eta**2 * (1 - decay) / (4 * model.kappa)
    return stats.ncx2(4 * model.kappa * model.theta / model.eta**2, variance * decay / scale, scale=scale)


@pytest.mark.parametrize("model", [CALM, FELLER_VIOLATED])
@pytest.mark.parametrize("variance", [1e-5, 0.003, 0.09])
def test_a_step_has_the_exact_law(model, variance):
    normals = standard_normals(lv.Streams(0).generator(), model.shocks, 200_000)
    move = model.advance(np.full((1, 1, 200_000), variance, "f4"), normals, lv.Step())
    law = noncentral_chi_square(model, variance)
    assert stats.kstest(move.latent.ravel(), law.cdf).pvalue > 0.001
    after = law.ppf(np.linspace(0.01, 0.9999, 50))
    np.testing.assert_allclose(
        model.transition(np.full(50, variance), after, lv.Step())[0], law.logpdf(after), atol=1e-6
    )


@pytest.mark.parametrize("model", [CALM, FELLER_VIOLATED])
def test_the_return_follows_the_law_of_one_day(model):
    model, before = attrs.evolve(model, mu=0.07), np.linspace(0.001, 0.2, 500)
    after, mean, variance = model.advance(before[None, None], np.random.default_rng(0).normal(size=(3, 500)), lv.Step())
    integral = (before + after[0, 0]) * lv.DAY / 2
    surprise = after[0, 0] - before - model.kappa * model.theta * lv.DAY + model.kappa * integral
    np.testing.assert_allclose(mean[0], 0.07 * lv.DAY - integral / 2 + model.rho / model.eta * surprise, atol=3e-7)
    np.testing.assert_allclose(variance[0], (1 - model.rho**2) * integral)


@each_model
def test_simulation_agrees_with_the_characteristic_function(model):
    prices = model.simulate(40, paths=40_000, spot=1, state=0.05, pricing=True, seed=1).prices[-1]
    u = np.array([-1j, 3.0, 9.0, 5 - 0.5j])
    expected = np.exp(model.log_characteristic(u, 40 * lv.DAY, np.array([[0.05]])))[0]
    samples = np.exp(1j * np.outer(u, np.log(prices)))
    assert expected[0] == pytest.approx(1)
    assert (np.abs(samples.mean(axis=1) - expected) < 3.5 * samples.std(axis=1) / 200).all()


@each_model
@pytest.mark.parametrize("maturity", [0.01, 3.0])
def test_the_characteristic_function_solves_its_riccati_equation(model, maturity):
    u = np.array([0.0, 0.7, 4.0, 25.0]) - 0.5j
    damping = model.kappa + model.vol_premium - 1j * model.rho * model.eta * u

    def rates(_, both):
        slope = both[:4]
        return np.concatenate([-u * (u + 1j) / 2 - damping * slope + model.eta**2 * slope**2 / 2, slope])

    both = integrate.solve_ivp(rates, (0, maturity), np.zeros(8, complex), "DOP853", rtol=1e-11, atol=1e-13).y[:, -1]
    expected = 0.03 * both[:4] + model.kappa * model.theta * both[4:]
    np.testing.assert_allclose(model.log_characteristic(u, maturity, np.array([[0.03]]))[0], expected, rtol=1e-8)


def test_the_stationary_law_is_the_gamma_law_of_history():
    state = attrs.evolve(FELLER_VIOLATED, vol_premium=-4).stationary()
    law = stats.gamma(2 * 8.6 * 0.043 / 1.5**2, scale=1.5**2 / (2 * 8.6))
    assert state.variance == pytest.approx(0.043, rel=1e-9)
    np.testing.assert_allclose(state.volatility_quantiles([0.25, 0.975]), np.sqrt(law.ppf([0.25, 0.975])), rtol=3e-3)


def test_black_scholes_says_when_it_ignores_a_state():
    model = lv.model("black-scholes", volatility=0.3)
    assert model.state(0.09).volatility == pytest.approx(0.3)
    with pytest.warns(lv.DataWarning, match="its own volatility"):
        assert model.state(0.04).volatility == pytest.approx(0.3)
