"""GEMPACK command files. The expected sizes follow from the price equations of GTAP's two versions."""

import random
import re
from pathlib import Path

import pytest

from akme_jax.data.formats.gtap.commands import Statement, is_command_file, read_commands
from akme_jax.errors import InputError

SAMPLES = Path(__file__).parents[3] / "samples" / "foreign"
SETS = {
    "good": ("agr", "mfg"),
    "sector": ("agr", "mfg"),
    "factor": ("Land", "Labor"),
    "region": ("r01", "r02", "r03"),
}
V6, V7 = "Auxiliary files = gtap;", 'aux files = "C:\\runGTAP\\gtapv7";'
WHOLE_RUN = """! A run; with a comment
auxiliary files = gtapv7;
file GTAPDATA = basedata.har;  Updated file GTAPDATA = <cmf>.upd;
Verbal Description =
A shock to tms of 10%;
Method = Gragg; Steps = 2 4 6; automatic accuracy = no;
Exogenous pop psaveslack pfactwld ams atall
   to tinc tm tms tx txs qe qesf;
Rest Endogenous;
XSet North # the rich # (r01 - r02);
xsubset North is subset of REG;
! Shock tms = uniform 99;
SHOCK TMS("MFG", North,   ! two sources
   "R03")
   = UNIFORM 10;
![[! Shock pop = uniform 1;
!]]!
Subtotal tms = tariffs; shock qe("labor", REG) = 1 0 -2;
"""


@pytest.fixture
def read(tmp_path):
    def run(text, sets=SETS, encoding="utf-8", **options):
        (tmp_path / "run.cmf").write_text(text, encoding=encoding)
        return read_commands(tmp_path / "run.cmf", sets, **options)

    return run


def plain(commands):
    """Each statement with its selection written as 'axis=a|b'."""
    return [
        (
            s.kind,
            s.operation,
            pytest.approx(s.size),
            " ".join(f"{k}={'|'.join(v)}" for k, v in s.where.items()),
        )
        for s in commands.statements
    ]


def test_recognised_by_name_or_content(tmp_path):
    (tmp_path / "shocks.txt").write_text(WHOLE_RUN, encoding="utf-16")
    assert is_command_file(SAMPLES / "shocks.cmf") and is_command_file(tmp_path / "shocks.txt")
    assert not any(is_command_file(SAMPLES / name) for name in ("wits.csv", "tiny.gdx", "absent.csv"))


def test_the_sample():
    commands = read_commands(SAMPLES / "shocks.cmf", SETS | {"good": ("i01", "i02")})
    link = {"source": ("r01",), "destination": ("r02",)}
    assert commands.statements == (
        Statement("tariff", "scale_power", 1.2, {"good": ("i02",), **link}, 2),
        Statement("tariff", "scale_power", 1.05, {"good": ("i01",), **link}, 3),
    )


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_a_whole_run(read, encoding, end):
    commands = read(WHOLE_RUN.replace("\n", end), encoding=encoding)
    assert plain(commands) == [
        ("tariff", "scale_power", 1.1, "good=mfg source=r01|r02 destination=r03"),
        ("endowment", "scale", 1.01, "factor=Labor region=r01"),
        ("endowment", "scale", 0.98, "factor=Labor region=r03"),
    ]
    assert [statement.line for statement in commands.statements] == [13, 18, 18]
    assert len(commands.notes) == 1 and "2 Shock statements read, as for version 7" in commands.notes[0]


@pytest.mark.parametrize(
    ("head", "target", "kind", "size", "where"),
    [
        ("", "tms", "tariff", 1.25, ""),
        ("", 'tm("agr","r01")', "tariff", 1.25, "good=agr destination=r01"),
        (V7, "txs", "export_tax", 1.25, ""),
        (V6, "txs", "export_tax", 0.8, ""),
        ("", 'tx(COMM,"r01")', "export_tax", 1.25, "source=r01"),
        ("", 'tx(TRAD_COMM,"r01")', "export_tax", 0.8, "source=r01"),
        ("exogenous tms qo(ENDW_COMM,REG); rest endog;", "txs", "export_tax", 0.8, ""),
        (V6 + "exogenous tms qe;", "txs", "export_tax", 1.25, ""),
        ("", 'to("mfg","r01")', "output_tax", 0.8, "sector=mfg region=r01"),
        ("", 'to("mfg","mfg","r01")', "output_tax", 1.25, "sector=mfg region=r01"),
        ("", 'to("c_mfg",ACTS,REG)', "output_tax", 1.25, "sector=mfg"),
        ("", 'ams(COMM,"r01",REG)', "iceberg", 0.8, "source=r01"),
        ("", 'atf("agr")', "margin", 0.8, "good=agr"),
        ("", 'ats("r02")', "margin", 0.8, "source=r02"),
        ("", 'atd("r02")', "margin", 0.8, "destination=r02"),
        ("", "atm", "margin", 0.8, ""),
        ("", 'atall(MARG,COMM,REG,"r02")', "margin", 0.8, "destination=r02"),
        ("", 'aoall("agr","r01")', "productivity", 1.25, "sector=agr region=r01"),
        ("", 'aoreg("r01")', "productivity", 1.25, "region=r01"),
        ("", 'avaall("agr",REG)', "factor_productivity", 1.25, "sector=agr"),
        ("", 'afeall("land",PROD_COMM,REG)', "factor_productivity", 1.25, "factor=Land"),
        ("", 'qo("Land","r03")', "endowment", 1.25, "factor=Land region=r03"),
        ("", 'qesf("Land",ACTS,REG)', "endowment", 1.25, "factor=Land"),
        ("", 'tfe("Land","agr",REG)', "factor_tax", 1.25, "factor=Land sector=agr"),
        ("", "tf", "factor_tax", 1.25, ""),
        (V7, "tfd", "purchase_tax", 1.25, "agent=agr|mfg origin=home"),
        (V6, "tfm", "purchase_tax", 1.25, "agent=agr|mfg|investment origin=imported"),
        ("", 'tpdall("agr",REG)', "purchase_tax", 1.25, "good=agr agent=private origin=home"),
        ("", "tgm", "purchase_tax", 1.25, "agent=government origin=imported"),
        ("", "tid", "purchase_tax", 1.25, "agent=investment origin=home"),
        ("", 'tpreg("r01")', "purchase_tax", 1.25, "region=r01 agent=private"),
        ("", 'dpsave("r01")', "saving", 1.25, "region=r01"),
    ],
)
def test_a_rise_of_a_quarter(read, head, target, kind, size, where):
    operation = "scale_power" if kind.endswith(("tax", "tariff")) else "scale"
    assert plain(read(f"{head}\nShock {target} = uniform 25;")) == [(kind, operation, size, where)]


@pytest.mark.parametrize(
    ("text", "operation", "size"),
    [
        ("Shock tms = target% 5 from file tms.shk;", "to", 0.05),
        ("Shock tms = rate% -50 from file tms.shk;", "scale", 0.5),
        (V7 + "Shock txs = target% 25 from file txs.shk;", "to", 0.25),
        (V6 + "Shock txs = target% 25 from file txs.shk;", "to", -0.2),
        (V6 + "Shock txs = rate% -100 from file txs.shk;", "to", 0),
        ("percent_change tms = uniform -1.5D1;", "scale_power", 0.85),
        ("Shock tms = 18*10;", "scale_power", 1.1),
    ],
)
def test_forms_of_size(read, text, operation, size):
    assert [row[1:] for row in plain(read(text))] == [(operation, size, "")]


def test_a_list_runs_through_the_first_argument_fastest(read):
    assert [row[2:] for row in plain(read("xset two (r03, r01); Shock tm(COMM,two) = 1, 2, 3, 4;"))] == [
        (1.01, "good=agr destination=r03"),
        (1.02, "good=mfg destination=r03"),
        (1.03, "good=agr destination=r01"),
        (1.04, "good=mfg destination=r01"),
    ]


@pytest.mark.parametrize(
    ("definition", "regions"),
    [("REG - A", "r03"), ('A - "r01" + "r03"', "r02|r03"), ("A intersect B", "r02"), ("B \\ A", "r03")],
)
def test_sets_from_other_sets(read, definition, regions):
    text = f"xset A (r01, r02); xset B (r02, r03); xset C = {definition}; shock aoreg(C) = uniform 1;"
    assert plain(read(text))[0][3] == f"region={regions}"


def test_what_the_caller_knows(read):
    assert plain(read("Shock txs = uniform 25;", version=6))[0][2] == 0.8
    assert plain(read("Shock qe = uniform 1;", SETS | {"ENDWMS": ["Labor"]}))[0][3] == "factor=Labor"
    assert plain(read('Shock atm("mfg") = 25;', SETS | {"MARG": ["mfg"]})) == [("margin", "scale", 0.8, "")]
    joint = SETS | {"sector": ("farms",)}
    assert plain(read('Shock to("agr","farms","r01") = 1;', joint))[0][3] == "good=agr region=r01"


def test_a_shifter_applies_on_top_of_a_target(read):
    commands = read("Shock tm = uniform 10; Shock tms = target% 0 from file tms.shk;")
    assert [statement.operation for statement in commands.statements] == ["to", "scale_power"]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Method = Johansen; Shock pop = uniform 0;", "line 1: Johansen's method is linear"),
        ("colour = blue; Shock tm = uniform 0;", "Warning: .*'colour = blue' is not a known statement"),
        (V6 + 'Shock aoreg("r01") = 1;', "Warning: .*part in CGDS"),
        ('Shock to("agr","mfg",REG) = uniform 1;', "falls on nothing"),
    ],
)
def test_notes(read, text, note):
    assert re.search(note, read(text).notes[0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('Shock pop("r01") = 2;', "'pop' (population) has no equivalent"),
        ("Shock afall = uniform 2;", "'afall' (technical change in intermediate inputs)"),
        ('Shock qgdp("r01") = 2;', "'qgdp' is not exogenous in the standard GTAP model"),
        ("Shock tms = select from file tms.shk;", "'tms = select from file tms.shk' takes its sizes from"),
        ('Shock tms = file x.har header "TMS";', "takes its sizes from"),
        ('swap dpsave("r01") = del_tbalry("r01");', 'del_tbalry("r01")\' changes the closure'),
        ("modify closure from file old;", "changes the closure"),
        ('Exogenous tms del_tbalry("r01");', "'del_tbalry(\"r01\")' is exogenous"),
        ('Exogenous qo("agr",REG);', "'qo(\"agr\",REG)' is exogenous"),
        ("Endogenous tms;", "'tms' is endogenous"),
        ("xformula X = 1;", "adds to the model"),
        ("Shock txs = uniform 1;", "the sign of 'txs' differs between versions 6 and 7"),
        ("Shock tf = uniform 1; Shock qe = uniform 1;", "Keep to one version"),
        ('Shock to("Land","r01") = 1;', "the tax on its income"),
        ('Shock qo("agr","r01") = 1;', "exogenous for factors only"),
        ('Shock aoall("cgds","r01") = 1;', "the productivity of CGDS has no equivalent"),
        ('Shock qesf("Land","agr","r01") = 1;', "the endowment of some sectors only"),
        ("Shock qe = uniform 1;", "'ENDWMS' is not a known set of factors"),
        ('Shock atm("mfg") = 1;', "the one mode of transport 'mfg'"),
        (V6 + "Shock txs = rate% 10 from file txs.shk;", "Use target%"),
        ("Shock ams = target% 10 from file ams.shk;", "a tax with its own rate"),
        ('Shock tm("agri","r01") = 1;', "unknown good 'agri'. Did you mean 'agr'?"),
        ('Shock tm(agr,"r01") = 1;', 'Put an element in quotes: "agr"'),
        ('Shock tms("agr","r01") = 1;', "'tms' takes 3 arguments"),
        ("Shock tm = 1 2;", "'tm' has 6 components here, and 2 values"),
        ('Shock tm(COMM,"r01") = 2,5;', "'2,5' could be one number or two"),
        ("Shock tm = uniform <p1>;", "'<p1>' is not a number"),
        ("Shock tm = uniform -100;", "leaves nothing"),
        ("Shock tm 1-3 = uniform 1;", "'shock tm 1-3' is not read"),
        ("final_level tm = uniform 1;", "'final_level tm' is not read"),
        ("Shokc tm = uniform 1;", "is not a known statement"),
        (
            'Shock tm = uniform 1; ashock tm("agr","r01") = 2;',
            "line 2 has already shocked some of these 'tm'",
        ),
        ('xset A read elements from file S header "H"; Shock ats(A) = 1;', "the set A comes from a file"),
        ("xset A = A; Shock ats(A) = 1;", "'A' is not a known set"),
        ("Shock tm = uniform 1", "does not end in a semicolon"),
        ("Verbal description = none\nShock tm = uniform 1;", "does not end in a semicolon"),
    ],
)
def test_refused_by_name_and_line(read, text, message):
    with pytest.raises(InputError, match=f"run.cmf, line 2: .*{re.escape(message)}"):
        read("! a comment\n" + text)


def test_a_file_without_shocks(read):
    with pytest.raises(InputError, match="has no Shock statement"):
        read("Method = Gragg;")


def test_damaged_files_raise_only_our_error(read):
    rng, refused = random.Random(0), 0
    for _ in range(1500):
        at = rng.randrange(len(WHOLE_RUN))
        piece = rng.choice([*';()",=!#-*\n ', "", "9e999", "REG"])
        try:
            read(WHOLE_RUN[:at] + piece + WHOLE_RUN[at + rng.randrange(6) :])
        except InputError:
            refused += 1
    assert refused > 150
