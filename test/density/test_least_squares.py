import numpy as np
import pytest
from scipy import stats

from prs_ros.core.errors import PrsError
from prs_ros.density.least_squares import fit_lscde, least_squares_weights


def fit(contexts, values, centers=100):
    groups = np.arange(len(values)) // 10
    return fit_lscde(contexts, values, groups, centers=centers, rng=np.random.default_rng(0))


def test_weights_match_the_definition_integrated_by_quadrature():
    rows = np.random.default_rng(0).normal(size=(2100, 3))
    centers, ridge = rows[:15], 0.01
    grid, spacing = np.linspace(-12, 12, 121, retstep=True)

    def basis(context, values):
        points = np.column_stack([np.tile(context, (len(values), 1)), values])
        return np.exp(-0.5 * np.sum((points[:, None] - centers) ** 2, axis=2))

    gram = np.mean([(phi := basis(row[:2], grid)).T @ phi * spacing for row in rows], axis=0)
    target = np.mean([basis(row[:2], row[2:])[0] for row in rows], axis=0)
    expected = np.linalg.solve(gram + ridge * gram.diagonal().mean() * np.eye(15), target)
    assert expected.min() < 0
    expected = expected.clip(min=0)
    found = least_squares_weights(rows, centers, 2, ridge)
    np.testing.assert_allclose(found / found.sum(), expected / expected.sum(), atol=1e-4)


def test_each_variable_gets_the_width_it_needs():
    rng = np.random.default_rng(0)
    contexts = rng.uniform(-2, 2, (800, 2)) * [1000, 1]
    means = np.sin(contexts[:, :1] / 500)
    values = means + 0.2 * rng.normal(size=(800, 1))
    density = fit(contexts[:600], values[:600], centers=600)
    relevant, irrelevant = density.inverse_widths[0] * contexts.std(axis=0)
    assert relevant > 5 * irrelevant
    truth = stats.norm.logpdf(values, means, 0.2)[600:].mean()
    assert density.log_density(contexts[600:], values[600:]).mean() > truth - 0.1


def test_two_modes_are_kept_apart_without_any_context():
    rng = np.random.default_rng(0)
    values = rng.choice([-1, 1], (400, 1)) + 0.05 * rng.normal(size=(400, 1))
    samples = fit(np.empty((400, 0)), values).sample(np.empty((2000, 0)), rng)
    assert np.abs(samples).min() > 0.5
    assert np.mean(samples > 0) == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize("count", [2, 60])
def test_constant_columns_are_ignored_or_repeated(count):
    rng = np.random.default_rng(0)
    table = np.column_stack([np.full(count, 5e6 + 0.1), rng.normal(size=count)])
    density = fit(table, table)
    assert not density.inverse_widths[:, 0].any()
    samples = density.sample(table + 1e6, rng)
    np.testing.assert_allclose(samples[:, 0], table[:, 0], rtol=0, atol=1e-7)
    assert np.isfinite(density.log_density(table + 1e6, samples)).all()


def test_too_many_centers_are_refused():
    with pytest.raises(PrsError, match="use 1 to"):
        fit(np.zeros((9, 1)), np.zeros((9, 1)), centers=10**6)
