"""Tables of samples: the forms in which programs save them, and their columns of text."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import continuation as ct
from continuation.sweeps.samples import read_samples

D = {"d": (0.02, 0.45)}
TABLE = {"m": [0.1, 0.25], "k": [1.5, 2.0]}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("samples") / "draws.csv"

    def columns(content):
        content(path) if callable(content) else path.write_text(content, "utf-8")
        return read_samples(path, ["m", "k", "a"])

    return columns


@pytest.mark.parametrize(
    "text",
    [
        "m,k\n0.1,1.5\n0.25,2\n",
        "m;k\n0,1;1,5\n0,25;2\n",
        "sep=;\nm;k;\n0,1;1,5;\n;;\n2,5E-1;2;\n",
        'm,k\n"0,1","1,5"\n"0,25",2\n',
        "m\tk\n0,1\t1,500\n0,25\t2\n",
        "  m     k\n  0.1   1.5\n  0.25  2\n",
        '"m" , "k"\n"0.1" , 1.5\n0.25 , 2\n',
        "# m,k\n0.1,1.5\n0.25,2\n",
        "# 2 draws, seed 1\n#m,k\n# m and k are uniform\n0.1,1.5\n0.25,2\n",
        '# m,a\nm,k\n#TODO!\n0.1,1.5\n#0.2,1.7\n######\n  # 5" of rain,"\n0.25,2\n',
        "Samples of m\n\n,m,k\n0,0.1,1.5\n1,0.25,2\n",
    ],
)
def test_forms_of_one_table(read, text):
    assert read(text) == TABLE


@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 2), min_size=1, max_size=4),
    st.sampled_from(",;\t "),
    st.sampled_from(",; "),
)
def test_what_numpy_saves_comes_back_exactly(read, rows, delimiter, in_header):
    options = {"delimiter": delimiter, "header": f"m{in_header}k", "footer": "end"}
    columns = read(lambda path: np.savetxt(path, rows, **options))
    assert list(zip(columns["m"], columns["k"], strict=True)) == rows


@given(
    st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=4),
    st.text('ab ,;\t"#\nü\u2013', max_size=6),
    st.sampled_from([",.", ";.", ";,", "\t,", ",,"]),
)
def test_what_pandas_saves_comes_back_exactly(read, values, label, marks):
    table = {"m": [0.5, *values], "site": [f"x{label}x"] * (1 + len(values))}
    frame = pd.DataFrame(table)
    assert read(lambda path: frame.to_csv(path, sep=marks[0], decimal=marks[1])) == table


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("1,234 0,5", [1.234, 0.5]),
        ("1.234 0.5", [1.234, 0.5]),
        ("1.234 1.234,5", [1234, 1234.5]),
        ("1,234 1,234,567", [1234, 1234567]),
        ("1\u00a0234,5 1'234,5 \u22120,125", [1234.5, 1234.5, -0.125]),
    ],
)
def test_other_cells_decide_between_decimals_and_thousands(read, cells, values):
    assert read("k;m\n" + "".join(f"1;{cell}\n" for cell in cells.split(" ")))["m"] == values


@pytest.mark.parametrize(
    "error", ["#DIV/0!", "#N/A", "#NAME?", "#WERT!", "#NV", "#¡VALOR!", "#####", "Err:502"]
)
def test_an_error_value_is_refused_with_its_line(read, error):
    for text in ("m,k\n# note\n{},1.5\n1,2", "# m;k\n1;2\n1;{}", "m\n1\n{}", "s,m\na,1\n{},2\nb,3"):
        with pytest.raises(ct.ModelError, match=r"line 3, column \w: .*spreadsheet's error"):
            read(text.format(error))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("m;k\n1,234;2", "line 2, column m: the comma in 1,234 could.*1,2340.* 1234"),
        ("m;k\n0,5;1.234", "line 2, column k: the point in 1.234 could"),
        ('m,k\n0.5,"1,234"', "the comma in 1,234 could"),
        ("m,k\n0,1,1,5", "line 2: expected 2 values, not 4.*semicolons"),
        ("m,k\n0.1,", "line 2, column k: the value is missing"),
        ('m\n0.1\n""', "line 3, column m: the value is missing"),
        ("m,k\n0.1,nan", "line 2, column k: 'nan' is not a finite number"),
        ("m,k\n5%,1", "percentage"),
        ("m,kk\n0.1,1\n0.2,NA", "'kk' holds numbers.*Did you mean 'k'"),
        ("M,K\n0.1,1", "'M' on line 1.*Did you mean 'm'"),
        ("0.1,1\n0.2,2", "no header"),
        ("m,m\n0.1,1", "'m' comes twice"),
        ("m,k\n", "no row"),
        ('m,site\n1,"north\n2,south', "line 2: the quotes"),
    ],
)
def test_a_bad_table_is_named(read, text, message):
    with pytest.raises(ct.ModelError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message", "values"),
    [
        ("m;k\n1.234;2", "line 2: the point in 1.234 is read as a decimal", [1.234]),
        ("site,m\na,1\n#2,2", "line 3 is left out as a comment", [1]),
        ("site,m\na,1\nTotal,1", "line 3: the row 'Total'", [1, 1]),
        ("k,2\nm,a\n1,3", "line 1 is above the header", [1]),
        ("m,\n1,7", "column 2 has no name", [1]),
    ],
)
def test_a_doubtful_table_is_warned_of(read, text, message, values):
    with pytest.warns(ct.ContinuationWarning, match=message):
        assert read(text)["m"] == values


def test_text_labels_the_samples_in_the_result_its_files_and_a_study(tmp_path):
    (tmp_path / "draws.csv").write_text("site;k\n=1+1;1,5\nSüd;3\n", "utf-8")
    (tmp_path / "study.toml").write_text(
        'model = "allee"\n[[sweep]]\nname = "s"\nvary = { d = [0.02, 0.6] }\nsamples = "draws.csv"'
    )
    result = ct.run_study(tmp_path / "study.toml", out=tmp_path)["s"]
    record = json.loads((tmp_path / "record.json").read_text())
    assert record["sweep"][0]["samples"] == {"k": [1.5, 3], "site": ["=1+1", "Süd"]}
    result.data.to_netcdf(tmp_path / "plain.nc")
    for each in (result, ct.load(tmp_path / "s.nc"), ct.load(tmp_path / "plain.nc")):
        assert each.location("BP1")["site"].values.tolist() == ["=1+1", "Süd"]
        assert list(each.over) == ["k"]
        assert "Süd" in each.table()
        # The predator invades at d = b*k/(1 + k).
        for branch in (each.sel(site="Süd"), each.sel(sample="Süd"), each.sel(sample=1)):
            assert branch.point("BP1").at["d"] == pytest.approx(0.7 * 3 / 4)
    result.to_csv(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbfsite,k,")
    assert pd.read_csv(tmp_path / "out.csv")["site"].tolist() == ["'=1+1", "Süd"]
    with pytest.raises(ct.ModelError, match="Did you mean 'Süd'"):
        result.sel(site="Sud")


def test_a_data_frame_may_have_labels_and_other_labels_resume_nothing(tmp_path):
    frame = pd.DataFrame({"k": [1, 2, 3], "sample": ["a", None, "c"]})
    model, out = ct.model("allee"), tmp_path / "s.nc"
    for _ in range(2):
        result = ct.sweep(model, D, samples=frame, out=out)
        assert result.to_dataframe()["sample"].tolist() == ["a", "", "c"]
        assert result.sel(sample="c").model.parameters["k"] == 3
    for other in (frame.assign(sample=list("xyz")), frame[["k"]]):
        with pytest.raises(ct.ModelError, match="different grid"):
            ct.sweep(model, D, samples=other, out=out)
    with pytest.raises(ct.ModelError, match="Did you mean 'm'"):
        ct.sweep(model, D, samples=frame.assign(mm=["0.1", "0.2", "?"]))
