"""GEMPACK command files. The expected sizes follow from the price equations of GTAP's two versions."""

import re
from pathlib import Path

import numpy as np
import pytest
from data_samples import har_header

from akme_jax.data.formats.gtap.commands import Statement, read_commands
from akme_jax.data.formats.gtap.files import is_command_file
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
            pytest.approx(np.ravel(s.size).tolist() if np.ndim(s.size) else s.size),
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
        ("endowment", "scale", [1.01, 1, 0.98], "factor=Labor region=r01|r02|r03"),
    ]
    assert [statement.line for statement in commands.statements] == [13, 18]
    idle, summary = commands.notes
    assert idle.endswith("Verbal Description; Method; Steps; automatic accuracy; subtotal.")
    assert "2 Shock statements read, as for version 7" in summary and not commands.swaps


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
        ("", 'dpgov("r01")', "government_weight", 1.25, "region=r01"),
        ("", 'cgdslack("r01")', "investment_shift", 1.25, "region=r01"),
        ("", 'pop("r01")', "population", 1.25, "region=r01"),
        ("", "pfactwld", "price_level", 1.25, ""),
        ("", 'tinc("Land",ACTS,REG)', "income_tax", 1.25, "factor=Land"),
        ("", 'to("Land","r01")', "income_tax", 0.8, "factor=Land region=r01"),
        ("", 'afall("agr","mfg",REG)', "input_productivity", 1.25, "good=agr agent=mfg"),
        (V7, 'afcom("agr")', "input_productivity", 1.25, "good=agr agent=agr|mfg"),
        (V6, 'afcom("agr")', "input_productivity", 1.25, "good=agr agent=agr|mfg|investment"),
        ("", 'aintall("agr","r01")', "input_productivity", 1.25, "agent=agr region=r01"),
        ("", 'aoall("cgds","r01")', "input_productivity", 1.25, "region=r01 agent=investment"),
        ("", 'atm("mfg")', "transport_productivity", 1.25, "transport=mfg"),
        ("", 'qesf("Land","agr",REG)', "sector_endowment", 1.25, "factor=Land sector=agr"),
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
        ("Shock tms = uniform 4; ashock tms = uniform 6;", "scale_power", 1.1),
        ("Shock tms = uniform 4; tshock tms = uniform 6;", "scale_power", 1.06),
        ("change tms = uniform 0.05;", "add", 0.05),
        ("final_level tms = uniform 1.05;", "to", 0.05),
        ("final_level tm = uniform 1.05;", "scale_power", 1.05),
        ("change aoall = uniform 0.05;", "scale", 1.05),
        (V6 + "final_level txs = uniform 1.25;", "to", -0.2),
        (V6 + "Shock txs = rate% -50 from file txs.shk;", "scale_subsidy", 0.5),
    ],
)
def test_forms_of_size(read, text, operation, size):
    assert [row[1:] for row in plain(read(text))] == [(operation, size, "")]


def test_a_list_runs_through_the_first_argument_fastest(read):
    (statement,) = read("xset two (r03, r01); Shock tm(COMM,two) = 1, 2, 3, 4;").statements
    assert statement.where == {"good": ("agr", "mfg"), "destination": ("r03", "r01")}
    assert statement.size == pytest.approx(np.array([[1.01, 1.03], [1.02, 1.04]]))


SIZES = np.arange(1.0, 19).reshape(2, 3, 3)
AXES = [("COMM", SETS["good"]), ("REG", SETS["region"]), ("REG", SETS["region"])]


@pytest.mark.parametrize(
    "source", ["rows.shk", "columns.txt", "list.txt", 'Sizes.HAR header "tms"', "sub\\..\\<cmf>.har"]
)
def test_sizes_from_a_file(read, tmp_path, source):
    def written(values):
        return " ".join(map(str, values.ravel()))

    matrices = "\n! the next matrix\n".join(written(SIZES[:, :, k]) for k in range(3))
    (tmp_path / "rows.shk").write_text(f"! By rows; the default\n2 3 3 real row_order;\n{matrices}")
    (tmp_path / "columns.txt").write_text(
        f'2 3 3 col_order header "COL" longname "a row";\n{written(SIZES.T)}'
    )
    (tmp_path / "list.txt").write_text(f"18;\n{written(SIZES.T)}")
    (tmp_path / "sub").mkdir()
    backwards = [(name, labels[::-1]) for name, labels in AXES]
    for name in ("sizes.har", "run.har"):
        (tmp_path / name).write_bytes(har_header("TMS", SIZES[::-1, ::-1, ::-1], backwards))
    assert read(f"Shock tms = file {source};").statements[0].size == pytest.approx(1 + SIZES / 100)
    some = read(f'xset A (r03, r01); Shock tms("mfg",A,REG) = select from file {source};').statements[0]
    assert some.size == pytest.approx(1 + SIZES[1:, [2, 0]] / 100)


def test_tshock_replaces_only_its_own_components(read):
    assert [row[2:] for row in plain(read('Shock pop = uniform 1; tshock pop("r02") = 5;'))] == [
        (1.01, "region=r01|r03"),
        (1.05, "region=r02"),
    ]


def test_version_6_augments_capital_goods_with_the_region(read):
    assert [row[::3] for row in plain(read(V6 + 'Shock aoreg("r01") = 1;'))] == [
        ("productivity", "region=r01"),
        ("input_productivity", "region=r01 agent=investment"),
    ]


STANDARD = """pop psaveslack pfactwld profitslack incomeslack endwslack cgdslack tradslack ams atm atf ats atd
aosec aoreg avasec avareg afcom afsec afreg afecom afesec afereg aoall afall afeall au dppriv dpgov dpsave
to tinc tpreg tm tms tx txs qe qesf"""


def listed(old, new):
    return f"Exogenous {STANDARD.replace(old, new)}; Rest endogenous;"


def swaps(commands):
    def text(name, where):
        return f"{name}[{' '.join('|'.join(labels) for labels in where.values())}]"

    return [
        (text(*s.result), " ".join(text(*each) for each in s.instruments), s.by, pytest.approx(s.to.tolist()))
        for s in commands.swaps
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            'swap qe("labor","r01") = pebfactreal("labor","r01");',
            [("real_basic_factor_price_pct[Labor r01]", "endowment[Labor r01]", ("factor", "region"), [0])],
        ),
        (
            'swap pfactreal("labor","r01") = qo("labor","r01"); shock pfactreal("labor","r01") = -2;',
            [("real_basic_factor_price_pct[Labor r01]", "endowment[Labor r01]", ("factor", "region"), [-2])],
        ),
        (
            'swap tpreg("r02") = del_ttaxr("r02"); shock del_ttaxr("r02") = 0.01;',
            [("tax_revenue_share[r02]", "purchase_tax[r02 private]", ("region",), [1])],
        ),
        (
            V6 + 'swap qgdp("r01") = aoreg("r01"); shock qgdp("r01") = 3;',
            [("gdp_pct[r01]", "productivity[r01] input_productivity[r01 investment]", ("region",), [3])],
        ),
        (
            'swap pfactwld = pds("agr","r03"); final_level pds("agr","r03") = 1.5;',
            [("wholesale_price_pct[agr r03]", "price_level[]", (), [50])],
        ),
        ("swap qgdp(REG) = afereg(REG); swap afereg(REG) = qgdp(REG);", []),
        (
            listed("aoreg", "qgdp") + "shock qgdp = 1 2 3;",
            [("gdp_pct[r01|r02|r03]", "productivity[r01|r02|r03]", ("region",), [1, 2, 3])],
        ),
        (
            listed("cgdslack", 'cgdslack("r03") del_tbal("r01") del_tbalry("r02")'),
            [
                ("trade_balance_change[r01]", "investment_shift[r01]", ("region",), [0]),
                ("trade_balance_share[r02]", "investment_shift[r02]", ("region",), [0]),
            ],
        ),
        (listed("tpreg", "tp tpall"), []),
    ],
)
def test_a_closure_becomes_targets(read, text, expected):
    assert swaps(read(text)) == expected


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
    assert plain(read('Shock to("agr","farms","r01") = 1;', joint, joint=True))[0][3] == "good=agr region=r01"


def test_a_shifter_applies_on_top_of_a_target(read):
    commands = read("Shock tm = uniform 10; Shock tms = target% 0 from file tms.shk;")
    assert [statement.operation for statement in commands.statements] == ["to", "scale_power"]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("Method = Johansen; Shock pop = uniform 0;", "line 1: Johansen's method is linear"),
        ("colour = blue; Shock tm = uniform 0;", "Warning: .*'colour = blue' is not a known statement"),
        ('Shock to(PROD_COMM,"r01") = uniform 1;', "Warning: .*part in CGDS"),
        ("Shock au = uniform 1;", "only rescales utility"),
        ('Shock to("agr","mfg",REG) = uniform 1;', "falls on nothing"),
    ],
)
def test_notes(read, text, note):
    assert re.search(note, "\n".join(read(text).notes))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('Shock qgdp("r01") = 2;', "'qgdp(\"r01\")' is not exogenous in this closure"),
        ('swap qgdp = aoreg; Shock aoreg("r01") = 2;', "is not exogenous in this closure"),
        ('Shock qva("agr","r01") = 2;', "the variable 'qva' has no equivalent"),
        ('Shock incomeslack("r01") = 2;', "this shock to 'incomeslack' has no equivalent"),
        ('Shock to("cgds","r01") = 2;', "this shock to 'to' has no equivalent"),
        ("Shock tms = select from file tms.shk;", "there is no file tms.shk"),
        ("Shock tms = coefficient X;", "takes its sizes from"),
        ('swap qo("agr","r01") = profitslack("agr","r01");', "'profitslack' is endogenous in components"),
        ('swap dpsave = del_tbalry("r01");', "3 components on the left and 1 on the right"),
        ("swap dpsave = pop;", "one must be exogenous here and the other endogenous"),
        ("modify closure from file old;", "sets the closure in a way that is not read"),
        ('Exogenous tms del_tbalry("r01");', "differs from the standard one in del_tbalry"),
        ('Exogenous qo("agr",REG);', "3 exogenous components too many"),
        ("Endogenous tms;", "18 exogenous components too few"),
        ("xformula X = 1;", "adds to the model"),
        ("change pop = uniform 1;", "needs the level of 'pop'"),
        ("Shock txs = uniform 1;", "the sign of 'txs' differs between versions 6 and 7"),
        ("Shock tf = uniform 1; Shock qe = uniform 1;", "Keep to one version"),
        ('Shock qo("agr","r01") = 1;', "is not exogenous in this closure"),
        ("Shock qe = uniform 1;", "'ENDWMS' is not a known set"),
        ("Shock ams = target% 10 from file ams.shk;", "a tax with its own rate"),
        ('Shock tm("agri","r01") = 1;', "unknown good 'agri'. Did you mean 'agr'?"),
        ('Shock tm(agr,"r01") = 1;', 'Put an element in quotes: "agr"'),
        ('Shock tms("agr","r01") = 1;', "'tms' takes 3 arguments"),
        ("Shock tm = 1 2;", "'tm' has 6 components here, and 2 values"),
        ('Shock tm(COMM,"r01") = 2,5;', "'2,5' could be one number or two"),
        ("Shock tm = uniform <p1>;", "'<p1>' is not a number"),
        ("Shock tm = uniform -100;", "leaves nothing"),
        ("Shock tm 1-3 = uniform 1;", "'shock tm 1-3' is not read"),
        ("Shokc tm = uniform 1;", "is not a known statement"),
        (
            'Shock tm = uniform 1; Shock tm("agr","r01") = 2;',
            "line 2 has already shocked some of these 'tm'",
        ),
        ('xset A read elements from file S header "H"; Shock ats(A) = 1;', "no statement names the file S"),
        ("xset A = A; Shock ats(A) = 1;", "'A' is not a known set"),
        ("Shock tm = uniform 1", "does not end in a semicolon"),
        ("Verbal description = none\nShock tm = uniform 1;", "does not end in a semicolon"),
    ],
)
def test_refused_by_name_and_line(read, text, message):
    with pytest.raises(InputError, match=f"run.cmf, line 2: .*{re.escape(message)}"):
        read("! a comment\n" + text)


def test_a_whole_experiment_has_no_statement_skipped(read):
    with pytest.raises(InputError, match="line 1: 'colour = blue' is not a known statement"):
        read("colour = blue; Shock tm = uniform 1;", strict=True)
