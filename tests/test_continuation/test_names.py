"""A letter that Unicode has twice may be given in either spelling."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import continuation as ct
from systems import checks

OHM, OMEGA, MICRO, MU, PHI_SYMBOL, PHI = "\u2126", "\u03a9", "\u00b5", "\u03bc", "\u03d5", "\u03c6"
RANGE = {MU: (-1, 4)}


@pytest.fixture(scope="module")
def model():
    """A fold at mu = 0 and phi = omega. The model's names are the ones that Python would change."""
    return ct.System.from_equations(
        {PHI_SYMBOL: f"{MU} - ({PHI} - {OMEGA})^2"}, {MICRO: 1, OHM: 1}, start={PHI: 2}
    )


@given(st.text("xkΩΩµμϕφϵεÅÅℓﬁ", min_size=1, max_size=4))  # noqa: RUF001
def test_a_name_is_found_as_python_spells_it_in_a_call(name):
    (keyword,) = compile(name, "", "eval").co_names
    assert checks.known_name(keyword, ["other", name], "name") == name


def test_names_that_a_model_keeps_apart_stay_apart():
    both = ct.System.from_equations({"x": f"{PHI} - {PHI_SYMBOL}"}, {PHI: 3, PHI_SYMBOL: 1})
    assert both.with_parameters(**{PHI_SYMBOL: 2})([0]) == [1]
    with pytest.raises(ct.ModelError, match="Unknown name 'x²'"):
        ct.System.from_equations({"x": "x²", "x2": "x"})


def test_a_name_in_two_spellings_is_given_twice(model):
    with pytest.raises(ct.ModelError, match="twice"):
        model.with_parameters(**{OHM: 1, OMEGA: 2})


def test_every_call_takes_the_other_spelling(model):
    model = model.with_parameters(**{OMEGA: 3}).with_start(**{PHI: 4}).with_domain(**{PHI: (0, 9)})
    assert model.parameters == {MICRO: 1, OHM: 3}
    branch = ct.follow_equilibria(model, RANGE)
    fold = branch.point("LP1")
    assert branch.at(**{PHI: 4.5})[0].at[MICRO] == pytest.approx(2.25)
    assert branch[PHI].max() == pytest.approx(5)
    assert branch.plot(Figure().subplots(), x=PHI).get_ylabel() == MICRO
    assert ct.sensitivity(fold, of=PHI) == {OHM: pytest.approx(1)}
    assert ct.sotomayor(model, {PHI: 3, MU: 0}, parameter=MU, v=PHI).verdict == "saddle-node"
    manifold = ct.center_manifold(model, {PHI: 2, OMEGA: 2, MU: 0}, along=[PHI], parameters=[MU])
    assert set(manifold.along) == {PHI_SYMBOL, MICRO}


@pytest.mark.parametrize("kind", ["over", "samples"])
def test_a_sweep_over_the_ohm_sign_is_saved_resumed_and_loaded(model, tmp_path, kind):
    for name in (OHM, OMEGA):
        result = ct.sweep(model, RANGE, out=tmp_path / "s.nc", **{kind: {name: [1, 2]}})
    for each in (result, ct.load(tmp_path / "s.nc")):
        assert each.location("LP1", PHI).values == pytest.approx([1, 2])
        assert each[OHM].values.tolist() == each[OMEGA].values.tolist() == [1, 2]
        assert each.sel(**{OMEGA: 2}).model.parameters[OHM] == 2
        assert each.plot(Figure().subplots(), x=OMEGA, y=PHI).get_xlabel() == OHM
