import numpy as np
import pyomo.environ as pyo
import pytest
import truth

from p2mp.formulations import Bands, BitCap, LinesOff, Robust, Variant, bit_table, make_problem
from p2mp.network import InputError
from p2mp.solvers import solve
from p2mp.validation import Allocation, certify, rate_on

OWN, OTHER = (truth.random_scenario(seed, tones=4) for seed in (0, 1))


class AlsoOnOther(Variant):
    def constrain(self, model, problem):
        rates_mbps = bit_table(problem, OTHER, model=model).rates_mbps

        def row(model, line):
            own_mbps = rates_mbps[..., problem.scenario.lines.index(line)]
            if problem.vectoring:
                terms = (own_mbps[index] * used for index, used in model.pattern_used.items())
            else:
                terms = (own_mbps[unit] * model.assigned[unit, line] for unit in model.units)
            return model.sustained_mbps <= sum(terms)

        model.also_on_other = pyo.Constraint(model.lines, rule=row)


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "number, variants", [(34, []), (61, []), (34, [Bands(2), LinesOff(["3"])])]
)
def test_a_robust_model_written_from_the_tables_agrees_with_robust(number, variants):
    by_hand, built_in, plain = (
        solve(make_problem(OWN, number, None, [*variants, *more]), "model", gap=0)
        for more in ([AlsoOnOther()], [Robust([OTHER])], [])
    )
    assert by_hand.objective_value == pytest.approx(built_in.objective_value, rel=1e-6)
    assert by_hand.objective_value < 0.999 * plain.objective_value
    assert certify(by_hand.problem, by_hand).passed


@pytest.mark.parametrize("vectoring", ["mmse", "zf"])
def test_the_table_of_34_is_the_textbooks(vectoring):
    problem = make_problem(OWN, 34, vectoring)
    table = bit_table(problem, OTHER)
    assert table.patterns[0].tolist() == list(map(list, truth.patterns(OWN)[:-1]))
    expected = truth.rate_table(make_problem(OTHER.with_groups(OWN.groups), 34, vectoring))
    assert table.rates_mbps == pytest.approx(expected[:, :-1]) and table.sinr_per_mw is None


@pytest.mark.parametrize("vectoring", ["thp", "zf"])
def test_the_table_of_48_follows_a_shortlist_and_rates_any_power(vectoring):
    problem = make_problem(OWN, 48, vectoring, [BitCap(9)])
    listed = bit_table(problem).patterns[:, [4, 0]]
    table = bit_table(problem, OTHER, model=problem.model(listed))
    assert (table.patterns == listed).all()
    power_mw = (table.sinr_per_mw[:, 1] > 0) * OWN.mask_mw[:, None] / 3
    bits = np.log2(1 + power_mw * table.sinr_per_mw[:, 1] / OWN.snr_gap).clip(max=9)
    report = rate_on(problem, Allocation(listed[:, 1], power_mw), OTHER)
    assert bits.sum(axis=0) * OWN.mbps_per_bit == pytest.approx(report.rates_mbps)


@pytest.mark.parametrize("vectoring", ["gdfe", "mmse"])
def test_the_table_of_18_decodes_the_last_group_first(vectoring):
    problem = make_problem(OWN, 18, vectoring)
    table, order = bit_table(problem), sum(OWN.groups[::-1], ())
    power_mw = (table.bits[:, 0] > 0) * OWN.mask_mw[:, None]
    report = certify(problem, Allocation(power_mw=power_mw, decoding_orders=[order]))
    assert table.rates_mbps[:, 0].sum(axis=0) == pytest.approx(report.rates_mbps)


def test_a_misfit_is_refused():
    with pytest.raises(InputError, match="scenario: .* has 5 lines"):
        bit_table(make_problem(OWN, 34), truth.random_scenario(0, lines=5))
    with pytest.raises(InputError, match="does not come from this problem"):
        bit_table(make_problem(OWN, 34), model=make_problem(OTHER, 34).model())
