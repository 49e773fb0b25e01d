import csv
import io
import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pysurveyrank as psr
from pysurveyrank.cli.commands import app

SCHOOLS = psr.datasets.load("apistrat")
DESIGN = psr.datasets.design("apistrat")
STRATIFIED = "--strata stype --weights pw --fpc fpc"
PROGRAM = [sys.executable, "-m", "pysurveyrank"]


@pytest.fixture(autouse=True)
def _in_a_folder_with_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SCHOOLS.to_csv("schools.csv", index=False)


def run(line, **options):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False, **options)


def records(line, **options):
    done = run(f"{line} --format json", **options)
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def as_records(result):
    return [pytest.approx(row) for row in result.to_frame().to_dict("records")]


def test_the_main_job_prints_a_table():
    assert (
        "api00:meals   -0.6223  0.0266  -0.6719  -0.5671"
        in run("cor example:apistrat api00 meals").stdout
    )


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("cor {} api00 meals", lambda: psr.svykendall("~api00 + meals", DESIGN)),
        (
            "cor {} api00 meals --variant somers --pairs joint --variance jackknife",
            lambda: psr.svykendall(
                "~api00 + meals", DESIGN, variant="somers", pairs="joint", variance="jackknife"
            ),
        ),
        (
            "cor {} api00 meals acs.k3 --method spearman --pairwise",
            lambda: psr.svycor("~api00 + meals + acs.k3", DESIGN, "spearman", use="pairwise"),
        ),
        (
            "cor {} api00 meals --by awards --where \"stype != 'H' & ell > 3\"",
            lambda: psr.svyby(
                "~api00 + meals", "~awards", DESIGN.subset("stype != 'H' & ell > 3"), psr.svykendall
            ),
        ),
        ("total {} enroll stype", lambda: psr.svytotal("~enroll + stype", DESIGN)),
        (
            "mean {} meals --na meals=0,100",
            lambda: psr.svymean("~meals", DESIGN.subset("0 < meals < 100")),
        ),
        (
            "total {} api00 --aux api99=3914069 stype=H=755 --aux stype=M=1018 --population-size "
            "6194",
            lambda: psr.compare_totals("api00 ~ api99 + stype", DESIGN, [6194, 3914069, 755, 1018]),
        ),
        (
            "total {} api00 --aux api99 --population example:apipop --where \"stype == 'H'\"",
            lambda: psr.compare_totals(
                "api00 ~ api99",
                DESIGN.subset("stype == 'H'"),
                psr.datasets.load("apipop").query("stype == 'H'"),
            ),
        ),
    ],
)
def test_commands_give_what_the_functions_give(line, expected):
    assert records(line.format("example:apistrat")) == as_records(expected())
    assert records(f"{line.format('schools.csv')} {STRATIFIED}") == as_records(expected())


def test_two_stages_and_standard_input():
    text = psr.datasets.load("apiclus2").to_csv(sep=";", decimal=",")
    (found,) = records("cor - API00 meals --ids dnum,snum --fpc '~fpc1 + fpc2'", input=text)
    assert [found["estimate"], found["se"]] == pytest.approx([-0.52456450158, 0.096555398858])


def test_order_sets_the_ranks_and_dropped_rows_are_noted():
    done = run("cor example:apistrat stype acs.core --order stype=E,M,H --format csv")
    ranked = DESIGN.update(level=SCHOOLS.stype.map({"E": 1, "M": 2, "H": 3}).astype(float))
    expected = psr.svykendall("~level + acs.core", ranked, na_rm=True)
    assert float(done.stdout.splitlines()[1].split(",")[1]) == pytest.approx(expected.coef.item())
    assert f"Note: Left out {200 - expected.n} rows" in done.stderr


NHANES = "--ids SDMVPSU --strata SDMVSTRA --weights WTINT2YR --nest"


@pytest.mark.parametrize(
    ("line", "estimate", "se", "tolerance"),
    [
        (f"mean DEMO_G.XPT RIDAGEYR {NHANES}", 37.185, 0.6965, 1e-4),
        (
            f"cor DEMO_G.XPT DMDEDUC2 INDFMPIR {NHANES} --where 'DMDEDUC2 <= 5'",
            0.38662436895,
            0.02332120783,
            1e-9,
        ),
        (
            f"cor DEMO_G.XPT DMDEDUC2 INDFMPIR {NHANES} --na DMDEDUC2=7,9 --method spearman",
            0.49621724449,
            0.027665245453,
            1e-9,
        ),
        ("mean namcs2019sv.rda age", 50.9776756759, 1.0392491367, 1e-9),
        (
            "mean lou_pums_microdata.rda AGE --weights PWGTP --repweights 'PWGTP[0-9]+' --rep-type "
            "successive-difference --mse",
            51.301739481,
            3.236742708,
            1e-9,
        ),
        (
            "mean nhanes2brr.csv height --weights finalwgt --repweights brr_ --rep-type BRR",
            168.45988902084,
            0.14663082964,
            1e-9,
        ),
    ],
)
def test_public_survey_files(survey_files, monkeypatch, line, estimate, se, tolerance):
    monkeypatch.chdir(survey_files)
    (found,) = records(line)
    assert [found["estimate"], found["se"]] == pytest.approx([estimate, se], rel=tolerance)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cor example:apistrat api00 meal", "Did you mean 'meals'"),
        ("cor example:apistrat api00", "two or more"),
        ("cor example:nothing a b", "must be one of"),
        ("cor absent.csv a b", "no such file"),
        ("cor example:apistrat api00 stype", "--order stype="),
        (
            "cor example:apistrat api00 meals --where \"__import__('os').getcwd()\"",
            "only functions",
        ),
        ("cor example:apistrat api00 meals --where 'ell > 1000'", "domain is empty"),
        ("cor example:apistrat api00 meals --na 7", "--na income=7,9"),
        ("cor example:apistrat api00 meals --format xml", "--format must be"),
        ("cor example:apistrat api00 meals --plot a.doc", "--plot must be"),
        ("mean schools.csv api00 --strata dnum --weights pw", "--lonely-psu adjust"),
        ("mean schools.csv api00 --repweights api9", "need --weights"),
        ("total example:apistrat api00 --aux api99=5", "--population-size"),
        ("total example:apistrat api00 --aux api99=5 --population-size 9 --by stype", "own totals"),
        ("total example:apistrat api00 --aux api99=lots --population-size 9", "Cannot read --aux"),
        (
            "mean schools.csv api00 --weights API99 --repweights ^api --rep-type BRR",
            "full-sample weight",
        ),
        ("mean schools.csv api00 -o a.xlsx", "Cannot write .xlsx"),
        ("mean schools.csv api00 --sheet 2", "for workbooks"),
        ("mean schools.csv api00 -o ./schools.csv", "is the input"),
        ("mean schools.csv api00 -o absent/out.csv", "no such folder"),
    ],
)
def test_a_mistake_gets_one_message(line, message):
    done = run(line)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr
    assert Path("schools.csv").read_text() == SCHOOLS.to_csv(index=False)


def test_labels_stay_text_in_csv_and_undefined_values_are_null_in_json():
    Path("a.csv").write_text("g,x,y\n" + "=1+1,1,3\n=1+1,2,1\n=1+1,3,2\n@a,1,1\n@a,2,1\n")
    rows = list(csv.reader(io.StringIO(run("cor a.csv x y --by g --format csv").stdout)))
    assert [row[0] for row in rows[1:]] == ["'=1+1", "'@a"]
    assert float(rows[1][1]) == pytest.approx(-1 / 3)
    assert records("cor a.csv x y --by g")[1]["estimate"] is None


@pytest.mark.parametrize("labels", [("1.1", "1.10"), ("01", "1"), ("7", "8"), ("EU", "NA")])
@pytest.mark.parametrize("unit", [1, 0.5])
def test_labels_stay_distinct_strata(labels, unit):
    rows = [f"{label},2,{unit * value}\n" for label in labels for value in range(10)]
    Path("a.csv").write_text("s,w,y\n" + "".join(rows))
    assert records("mean a.csv y --strata s --weights w")[0]["df"] == 18
    assert tuple(row["term"] for row in records("mean a.csv y --by s --weights w")) == labels


def test_conditions_add_up_and_single_precision_values_equal_what_is_typed():
    frame = pd.DataFrame({"x": np.float32([0.1, 0.2, 99.9, 0.3, 0.5]), "w": 2})
    frame.to_stata("a.dta", write_index=False)
    (found,) = records("mean a.dta x --weights w --na x=99.9 --where 'x > 0.1' --where 'x < 0.5'")
    assert (found["n"], found["estimate"]) == (2, pytest.approx(0.25))


def test_missing_codes_apply_to_the_population_too():
    done = run("total example:apistrat api00 --aux meals --population example:apipop --na meals=3")
    assert "In the population: Column 'meals' has" in done.stderr


def test_output_is_whole_or_absent(monkeypatch):
    run("cor example:apistrat api00 meals -o out.json --plot out.PNG")
    before = Path("out.json").read_text()
    assert json.loads(before)[0]["n"] == 200
    assert Path("out.PNG").read_bytes().startswith(b"\x89PNG")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    assert "No space left" in run("cor example:apistrat api00 ell -o out.json").stderr
    assert Path("out.json").read_text() == before
    assert sorted(path.name for path in Path().iterdir()) == ["out.PNG", "out.json", "schools.csv"]


def test_a_closed_pipe_ends_quietly():
    arguments = [*PROGRAM, "mean", "example:apistrat", "api00"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_ctrl_c_ends_quietly():
    os.mkfifo("slow.csv")
    arguments = [*PROGRAM, "mean", "slow.csv", "y"]

    def listen_for_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    process = subprocess.Popen(arguments, stderr=subprocess.PIPE, preexec_fn=listen_for_ctrl_c)
    # Opening the pipe waits until the program has opened it too.
    with process, Path("slow.csv").open("w"):
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == (b"", 130)
