"""XPPAUT's format. The values of its operators and functions are those of XPPAUT 6.11."""

import contextlib
import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import continuation as ct

NEURON = """\
# A title
par Iapp=0.5, eps = 0.08 a=0.7
p b=0.8
number third=3
!half=a/2
init V=-1
w(0)=0.25
f(x)=x-x^3/third
drive=iapp \\
   + half  # a comment
V'=F(v)-W+drive
dw/dt=eps*(v+a-b*w)
aux current=2*v-w
@ total=100, meth=cvode
done
this is never read
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")

    def reader(content, name="model.ode", **options):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return ct.System.read(folder / name, **options)

    return reader


def assert_neuron(model):
    assert model.start == {"V": -1, "w": 0.25}
    assert model.parameters == {"Iapp": 0.5, "eps": 0.08, "a": 0.7, "b": 0.8}
    assert model([2, 1]) == pytest.approx([2 - 8 / 3 - 1 + 0.85, 0.08 * 1.9])


def test_every_kind_of_statement(read):
    model = read(NEURON)
    assert_neuron(model)
    assert model.with_parameters(a=1)([0, 0])[0] == pytest.approx(1)
    branch = ct.follow_equilibria(model, {"Iapp": (-1, 2)})
    np.testing.assert_allclose(branch["current"], 2 * branch["V"] - branch["w"])


@pytest.mark.parametrize(
    "content",
    [
        NEURON.encode("utf-8-sig"),
        NEURON.encode("utf-16"),
        NEURON.encode("utf-16-be"),
        NEURON.replace("A title", "Modèle").encode("latin-1"),
        NEURON.replace("\n", "\r\n"),
        NEURON.replace(" ", "\t").replace("\ninit", "\n\n\ninit"),
        NEURON.replace("-", "\u2212").replace("*", "\u00d7").replace("'", "\u2032"),
    ],
    ids=range(7),
)
def test_files_as_people_save_them(read, content):
    assert_neuron(read(content, "MODEL.ODE"))


def test_greek_names_arrays_and_angles(read):
    assert read("par β=2\nθ'=β-θ")([0.5]) == [1.5]
    chain = read("x0'=-x0\nx[1..3]'=x[j-1]-[j]*x[j]\ninit x[1..3]=2")
    assert chain.start == {"x0": 0, "x1": 2, "x2": 2, "x3": 2}
    assert list(chain([1, 1, 1, 1])) == [-1, 0, -1, -2]
    assert read("q'=1-cos(q)\n@ fold=q, tor_per=6.283").periodic == {"q": math.tau}


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("2^3^2", 64),
        ("-2^2", -4),
        ("2**3", 8),
        ("1+2<2", 1),
        ("if(x>1)then(5)else(if(x<0)then(6)else(7))", 7),
        ("heav(0)+heav(-1)+sign(-3)", 0),
        ("mod(-1,3)+flr(-0.5)", 1),
        ("mod(-1,-3)", -4),
        ("mod(7,-3)+mod(-3,-3)", 1),
        ("mod(-x,x-2)", -2),
        ("sum(1,mod(7,-4))of(i')", 6),
        ("ln(exp(2))+log(exp(1))+log10(100)", 5),
        ("max(1,2)+min(1,2)+abs(-1)+atan2(1,1)*4/pi", 5),
        ("sum(1,4)of(i')", 10),
    ],
)
def test_operators_and_functions(read, formula, value):
    assert read(f"x'={formula}")([0.5]) == pytest.approx([value])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x'=-delay(x,1)", "line 2.*delay"),
        ("wiener w\nx'=w-x", "line 2.*noise"),
        ("x'=1\nglobal 1 x-1 {x=0}", "line 3.*event.*events=0"),
        ("x(t+1)=x/2+sin(t)", "line 2.*time.*map"),
        ("x'=x/2+ran(1)\n@ meth=discrete", "line 2.*random.*map"),
        ("par a=1\nx'=a*exp(-t)-x", "line 3.*time.*--forcing-period.*a=0"),
        ("x'=int{exp(-t)#x}", "line 2.*Volterra"),
        ("par a=0,5\nx'=a-x", "line 2.*comma"),
        ("x'=1-2x", r"line 2.*1-2x.*'\*' is missing"),
        ("par a=1e-0.6\nx'=a-x", "line 2.*malformed"),
        ("x'=9^9^9^9", "line 2.*inf"),
        ("f(u)=g(u)\ng(u)=f(u)\nx'=f(x)", "line 3.*Circular"),
        ("x[1..99999999]'=1", "line 2.*10,000"),
        ("x'=" + "(" * 500 + "x" + ")" * 500, "line 2.*nest"),
        ("x'=__import__(os)", "line 2"),
        (
            "f0(u)=u\n"
            + "".join(f"f{k + 1}(u)=f{k}(u+1)*f{k}(u*2)\n" for k in range(40))
            + "x'=f40(x)",
            "2,000,000 terms",
        ),
    ],
    ids=range(16),
)
def test_refusals_name_the_line_and_the_cause(read, text, words):
    with pytest.raises(ct.ModelError, match=words):
        read(f"# title\n{text}\n")


def test_what_can_be_switched_off_and_what_nothing_uses(read):
    forced = "par a=1\nx'=a*sin(t)+2-x\nglobal 1 x-1 {x=0}"
    assert read(forced, parameters={"a": 0, "events": 0})([0]) == [2]
    with pytest.warns(ct.ContinuationWarning, match="line 1.*1e-0.6"):
        assert read("par a=1e-0.6, b=2\nx'=b-x").parameters == {"b": 2}


@settings(max_examples=40)
@given(st.integers(-40, 40), st.integers(-9, 9).filter(bool))
def test_mod_adds_the_divisor_to_a_negative_remainder(read, top, bottom):
    rest = math.fmod(top / 4, bottom / 2)
    model = read("par b=1\nx'=mod(x,b)").with_parameters(b=bottom / 2)
    assert model([top / 4]) == [rest + bottom / 2 * (rest < 0)]


@pytest.mark.parametrize(("formula", "value"), [("a*2", 6), ("2*a", 6), ("1/4", 0.25)])
def test_a_start_that_xppaut_does_not_work_out_gives_a_warning(read, formula, value):
    with pytest.warns(ct.ContinuationWarning, match="line 3.*start of x.*XPPAUT takes only"):
        assert read(f"par a=3\nx'=-x\nx(0)={formula}").start == {"x": value}


def test_pi_has_its_value_in_a_start(read):
    assert read("x[1..2]'=0\nx[1..2](0)=pi/[j]").start == {"x1": math.pi, "x2": math.pi / 2}


def test_the_start_of_an_array_is_worked_out_last(read):
    assert read("par a=2\nx[1..2]'=0\nx[1..2](0)=a*[j]\ninit x1=7").start == {"x1": 2, "x2": 4}


@pytest.mark.parametrize(
    "text",
    [
        "b=c+1\nc=2",
        "b=f(1)\nf(u)=g(u)\ng(u)=u+c\nc=2",
        "!b=c+1\n!c=2",
        "!b=c+1\nc=2",
        "b=shift(b,1)+1\nc=2",
        "b=c(0)+1\ntable w % 2 0 1 2\nspecial c=mmult(1,1,w,x)",
    ],
)
def test_a_quantity_that_is_used_too_early_gives_a_warning(read, text):
    with pytest.warns(ct.ContinuationWarning, match="line 2: b uses c before XPPAUT"):
        assert read(f"x'=b\n{text}")([1]) == [3]


def test_order_is_free_where_xppaut_does_not_mind(read):
    text = "x'=b\nf(u)=u+c\nunused=b\nc=d\nb=f(1)\n!d=2"
    assert read(text)([0]) == [3]


@pytest.mark.parametrize(
    ("text", "words", "rates"),
    [
        ("# note \\\ny'=2", "line 3.*y'=2.*skipped", [1]),
        ("# the \\alpha wave\ny'=2", "line 3.*skipped", [1]),
        ('" a \\\n# b \\\ny=2+', "line 4.*skipped", [1]),
        ("y'=2 # \\beta\nz'=3", "line 2.*kept apart", [1, 2, 3]),
        ("y'=2\\ and\n+3", "line 2.*'and'.*skipped", [1, 5]),
    ],
)
def test_a_backslash_joins_lines_wherever_it_stands(read, text, words, rates):
    with pytest.warns(ct.ContinuationWarning, match=words):
        model = read(f"x'=1\n{text}")
    assert list(model(model.start)) == rates


def test_a_backslash_that_hides_nothing_gives_no_warning(read):
    assert read("# \\alpha\n\n# \\beta\n# more\nx'=1\\ # one\n+2")([0]) == [3]


@pytest.mark.parametrize(
    ("table", "values"),
    [
        ("3 0 2 1 5 2", {-1.5: -5, 0.5: 3, 1: 5, 2.5: 0.5}),
        ("i3 0 2 1 5 2", {-1.5: -5, -1: -3, -0.5: 1, 0.7: 1, 1: 5, 1.9: 5, 2: 2, 2.5: 0.5}),
        ("i2 0 2 1 5", {-4: -7, -1: 1, 1.9: 1, 3: 7}),
        # The cubes of 1 to 5, which the cubic pieces give exactly.
        ("s5 1 5 1 8 27 64 125", {0: -6, 1.5: 4.5, 2.3: 2.3**3, 3.6: 3.6**3, 4.5: 94.5, 6: 186}),
    ],
)
def test_tables_with_lines_steps_and_cubics(tmp_path, table, values):
    (tmp_path / "f.tab").write_text(table.replace(" ", "\n"))
    rates = "".join(f"y{k}'=f({x})\n" for k, x in enumerate(values))
    (tmp_path / "model.ode").write_text(f"table f f.tab\nx'=f(x)\n{rates}")
    model, expected = ct.System.read(tmp_path / "model.ode"), list(values.values())
    for x, value in values.items():
        assert model([x, *expected]) == pytest.approx([value, *expected])


def test_falling_ranges_declare_in_their_own_order(read):
    model = read("x[3..1]'=[j]*shift(x3,1)\n%[2..1]\ny[j]'=x[j]\n%")
    assert model.states == ("x3", "x2", "x1", "y2", "y1")
    assert list(model([7, 5, 4, 0, 0])) == [15, 10, 5, 5, 4]


def test_names_with_dots_can_be_set_varied_and_saved(read, tmp_path):
    text = "par g.k=2, g_k=1, I.0=1\nf.x(u.v)=g.k*u.v\ndv.1/dt=i.0+g_k-f.x(V.1)\naux P.E.=2.*v.1"
    branch = ct.follow_equilibria(read(text, parameters={"g.k": 4}), {"I.0": (0, 2)})
    branch.save(tmp_path / "branch.nc")
    loaded = ct.load(tmp_path / "branch.nc")
    np.testing.assert_allclose(loaded["P.E."], (loaded["I.0"] + 1) / 2)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("f", "f is a function"),
        ("V", "V is a state.*--start"),
        ("current", "Unknown"),
        ("events", "Unknown"),
    ],
)
def test_a_value_that_would_do_nothing_is_refused(read, name, words):
    with pytest.raises(ct.ModelError, match=words):
        read(NEURON, parameters={name: 1})


PIECES = [*"=(),'[]{}#%@!\\^-.0x \n", "..", "par ", "aux ", "(0)", "if", "1e999", "t", "\u00b2"]
edits = st.tuples(st.integers(0, len(NEURON)), st.integers(0, 6), st.sampled_from(PIECES))


@settings(max_examples=300)
@given(st.lists(edits, min_size=1, max_size=4))
def test_a_damaged_file_gives_a_model_or_our_own_error(read, changes):
    text = NEURON
    for place, length, piece in changes:
        text = text[:place] + piece + text[place + length :]
    with warnings.catch_warnings(), contextlib.suppress(ct.ModelError):
        warnings.simplefilter("ignore", ct.ContinuationWarning)
        model = read(text)
        assert model(model.start).shape == (len(model.states),)
