"""Each part of the final check can fail."""

import numpy as np
import pytest
from cases import case, generator, load, pcc, two_buses

import hubframe as hf
from hubframe import solver
from hubframe.program.check import faults_of


@pytest.fixture(scope="module")
def solved():
    unit = generator(bus=2, s_max_mva=2.01)
    model = hf.build(case(1, network=two_buses(), grid=pcc(90, bus=1), unit=unit, site=load(1, q_mvar=1, bus=2)))
    program = model._built.program()
    return model.linopy.variables, program, solver.solve(program, solver.Settings()).best


@pytest.mark.parametrize(
    ("variable", "change", "fault"),
    [
        ("generator.p_mw", 1e-4, "rows"),
        ("generator.stop", -1e-4, "bounds"),
        ("generator.on", -1e-9, "integrality"),
        ("generator.q_mvar", 0.1, "cones"),
        ("network.l", 0.02, "cones"),
        ("network.l", -0.02, "cones"),
        ("network.v", np.nan, "values"),
    ],
)
def test_a_moved_point_fails(solved, variable, change, fault):
    variables, program, point = solved
    x = point.x.copy()
    x[variables[variable].labels.values.ravel()] += change
    assert fault in faults_of(program, x, program.cost_of(x))


def test_the_solution_passes_at_its_own_cost_only(solved):
    _, program, point = solved
    assert faults_of(program, point.x, point.cost) == []
    assert faults_of(program, point.x, point.cost - 1e-3) == ["cost"]
