"""Random instances with every feature, against MILPs that share no code with ours."""

from dataclasses import replace

import numpy as np
import pytest
from instances import WholeMilp, pglib_uc_reference, random_ucjl, saved, small_pglib_uc, solved

from rsced.data.readers.instances.files import read_instance
from rsced.flows import InputError
from rsced.models.instances.bottlenecks import with_bottlenecks
from rsced.models.instances.lagrangian import Lagrangian
from rsced.models.instances.line_flows import LineFlows
from rsced.models.instances.price_search import FIELDS, PriceSearch


def seeds(quick, most):
    return [pytest.param(seed, marks=[] if seed < quick else [pytest.mark.slow]) for seed in range(most)]


@pytest.mark.parametrize("seed", seeds(5, 30))
def test_the_optimum_is_that_of_the_whole_milp_and_no_bound_passes_it(seed, tmp_path):
    document = random_ucjl(seed)
    optimum = WholeMilp(document).cost()
    if optimum is None:
        with pytest.raises(InputError, match="no schedule keeps"):
            solved(document, tmp_path)
        return
    exact = solved(document, tmp_path, prices=True)
    assert (exact["status"], exact["objective"]) == ("optimal", pytest.approx(optimum, abs=0.01))

    instance = read_instance(saved(document, tmp_path))
    search = PriceSearch(instance, LineFlows(instance))
    for _ in range(4):
        search.climb_a_stage()
        assert search.lagrangian.bound_usd(search.prices) <= optimum + 0.01
    assert search.lagrangian.bound_usd(search.prices) > 0.7 * optimum


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_pglib_uc_is_solved_as_by_its_own_model(seed, tmp_path):
    document = small_pglib_uc(seed)
    optimum, _ = pglib_uc_reference(saved(document, tmp_path), mip_rel_gap=0)
    if optimum is None or optimum == np.inf:
        with pytest.raises(InputError, match="no schedule keeps"):
            solved(document, tmp_path)
    else:
        assert solved(document, tmp_path)["objective"] == pytest.approx(optimum, abs=0.01)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_the_slopes_of_the_bound_are_its_finite_differences(seed, tmp_path):
    instance = read_instance(saved(random_ucjl(seed), tmp_path))
    flows = LineFlows(instance)
    search = PriceSearch(instance, flows)
    search.climb_a_stage()
    lagrangian = Lagrangian(with_bottlenecks(instance, flows), flows)
    chance = np.random.default_rng(seed)
    prices = replace(search.prices, **{f: chance.uniform(1, 40, getattr(search.prices, f).shape) for f in FIELDS})
    slopes = lagrangian.at(prices, softness=5).slopes
    for field in FIELDS:
        direction = chance.normal(size=getattr(prices, field).shape)
        up, down = (replace(prices, **{field: getattr(prices, field) + step * direction}) for step in (1e-5, -1e-5))
        difference = (lagrangian.at(up, 5).bound_usd - lagrangian.at(down, 5).bound_usd) / 2e-5
        assert difference == pytest.approx(np.vdot(getattr(slopes, field), direction), abs=0.01), field
