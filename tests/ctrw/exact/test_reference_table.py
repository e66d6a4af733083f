"""The closed forms against every row of the limit reference table."""

from math import inf

import pytest

from ctrw import exact
from ctrw.model import Bins, Model

CORNER = Bins(x=[0.7, inf], age=[0.2, inf])


def box(kind):
    return {"walls": {"left": {"at": -1, "kind": kind}, "right": {"at": 1.5, "kind": kind}}}


def above(model, times):
    return exact.probability_above(model, times, 0.7)


QUANTITIES = {
    "msd": ({}, exact.msd),
    "p_x_above_0.7": ({}, above),
    "p_age_above_0.2": ({}, lambda model, times: exact.age_above(model, times, 0.2)),
    "p_x_above_0.7_and_age_above_0.2": (
        {},
        lambda model, times: exact.probabilities(model, times, bins=CORNER),
    ),
    "mobile_fraction": ({}, exact.mobile_fraction),
    "p_x_above_0.7_with_b_0.8": ({"b": 0.8}, above),
    "mean_with_b_minus_2x_from_1": ({"b": "-2*x", "start": {"x": 1}}, exact.mean),
    "mean_with_b_sin_3t": ({"b": "sin(3*t)"}, exact.mean),
    "survival_absorbing_at_-1_and_1.5": (box("absorbing"), exact.survival),
    "p_x_above_0.7_reflecting_at_-1_and_1.5": (box("reflecting"), above),
    "msd_from_age_0.3": ({"start": {"age": 0.3}}, exact.msd),
    "p_unmoved_from_age_0.3": ({"start": {"age": 0.3}}, exact.unmoved),
    "msd_prepared_5": ({"start": {"age": {"prepared": 5}}}, exact.msd),
    "msd_from_equilibrium": ({"start": {"age": "equilibrium"}}, exact.msd),
    "p_x_above_0.7_from_equilibrium": ({"start": {"age": "equilibrium"}}, above),
}


def test_every_quantity_of_the_table_is_covered(limit_reference):
    assert set(limit_reference.quantity) == set(QUANTITIES)


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_rows_agree_to_the_nine_digits_printed(limit_reference, quantity):
    fields, function = QUANTITIES[quantity]
    for row in limit_reference[limit_reference.quantity == quantity].itertuples():
        model = Model(beta=row.beta, gamma=row.gamma, c=row.c, a=row.a, **fields)
        assert function(model, [row.t]).item() == pytest.approx(row.value, rel=5e-9, abs=1e-12)
