import pyomo.environ as pyo
import pyscipopt
import pytest
import truth

from p2mp.formulations import Bands, make_problem
from p2mp.solvers import export_model


def sections(path):
    """The rows of each block, and those of the master."""
    head, master = path.read_text().split("MASTERCONSS\n")
    count, *blocks = head.removeprefix("PRESOLVED\n0\nNBLOCKS\n").split("BLOCK ")
    assert [int(block.split()[0]) for block in blocks] == list(range(1, int(count) + 1))
    return [block.split()[1:] for block in blocks], master.split()


@pytest.mark.many_cases
@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize(
    "number, variants, count", [(34, [], 4), (40, [], 4), (48, [], 4), (48, [Bands(2)], 2)]
)
def test_the_blocks_share_no_variable_as_scip_reads_them(number, variants, count, suffix, tmp_path):
    problem = make_problem(truth.random_scenario(0), number, variants=variants)
    export_model(problem, tmp_path / f"m.{suffix}", dec=True)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / f"m.{suffix}"))
    scip.readProblem(str(tmp_path / "m.dec"))
    columns = {row.name: set(scip.getValsLinear(row)) for row in scip.getConss()}
    blocks, master = sections(tmp_path / "m.dec")
    assert sorted(sum(blocks, master)) == sorted(columns) and len(blocks) == count
    own = [set().union(*(columns[row] for row in block)) for block in blocks]
    assert sum(map(len, own)) == len(set().union(*own)) == scip.getNVars() - 2
    assert len(master) == 5 + 2 * (number == 48)


def test_a_users_row_goes_to_its_tone_or_to_the_master(tmp_path):
    problem = make_problem(truth.random_scenario(0), 61)
    model = problem.model()
    model.local = pyo.Constraint(expr=model.holds[2, "1"] + model.holds[2, "2"] <= 1)
    model.linking = pyo.Constraint(
        expr=pyo.inequality(1, model.holds[0, "1"] + model.holds[1, "1"], 1.5)
    )
    export_model(problem, tmp_path / "m.lp", model, dec=True)
    blocks, master = sections(tmp_path / "m.dec")
    assert "c_u_local_" in blocks[2] and {"r_l_linking_", "r_u_linking_"} < set(master)


def test_the_command_writes_one_only_if_asked(p2mp, tmp_path):
    command = ("export", "-p", "61", "--set", "profile.tone_step=64", "--out", "m.lp")
    assert p2mp(*command).returncode == 0 and not (tmp_path / "m.dec").exists()
    assert "m.dec" in p2mp(*command, "--dec").stderr and len(sections(tmp_path / "m.dec")[0]) == 32
