"""Small data sets written by the tests, and the invariants of any loaded benchmark."""

import struct

import numpy as np
from numpy.testing import assert_allclose

# Two regions and two goods. NA taxes food from EU at 25%, and EU ships it.
TABLES = {
    "trade": """good,source,destination,producer,fob,cif,market
food,NA,NA,1500.5,1500.5,1500.5,1500.5
food,NA,EU,300,300,300,300
food,EU,NA,180,190,200,250
food,EU,EU,900,900,900,900
café,NA,NA,2000,2000,2000,2000
café,EU,EU,1000,1000,1000,1000
""",
    "use": """good,agent,region,value
food,café,NA,500.25
food,final,NA,1250.25
food,café,EU,200
food,final,EU,1000
café,final,NA,2000
café,final,EU,1000
""",
    "factors": """factor,sector,region,value
labour,food,NA,1700.5
labour,food,EU,1100
labour,café,NA,1499.75
labour,café,EU,810
""",
    "output_tax": "sector,region,value\nfood,NA,100\nfood,EU,-20\n",
    "shipping": "good,region,value\ncafé,EU,10\n",
    "elasticities": "sector,sigma_z,sigma_t\nfood,0.5,4\ncafé,,2.5\n",
}

MRIO = """,NA_agr,NA_mfg,EU_agr,EU_mfg,NA_HFCE,NA_INVNT,EU_HFCE,EU_INVNT,OUT
NA_agr,10,20,1,2,30,-1,4,0,66
NA_mfg,5,15,2,3,40,1,12,0,78
EU_agr,1,1,8,12,3,0,25,1,51
EU_mfg,2,4,6,14,9,0,35,0,70
TLS,1,2,1,-1,0,0,0,0,3
LAB,30,24,22,30,0,0,0,0,106
CAP,17,12,11,10,0,0,0,0,50
OUT,66,78,51,70,0,0,0,0,0
"""


def write_tables(folder, change=lambda text: text, encoding="utf-8", **replaced):
    folder.mkdir(exist_ok=True)
    for name, text in (TABLES | replaced).items():
        if text is not None:
            (folder / f"{name}.csv").write_bytes(change(text).encode(encoding))
    return folder


def assert_exact(data):
    t = data.tables
    home = np.zeros_like(t.use) if t.domestic is None else t.domestic
    imported = t.use - home
    assert_allclose(
        imported if t.market.shape[2] > 1 else imported.sum(1, keepdims=True), t.market.sum(1), 1e-13
    )
    sales, costs = t.producer.sum((2, 3)) + home.sum(1) + t.shipping, t.use[:, :-1].sum(0) + t.factors.sum(0)
    assert (np.abs(costs + t.output_tax - sales) <= 1e-13 * np.maximum(sales, costs)).all()
    assert_allclose((t.cif - t.fob).sum(), t.shipping.sum(), 1e-13)
    assert ((sales > 0) == (costs > 0)).all()
    assert all(((level > 0) == (t.market > 0)).all() for level in t[:3])
    assert all((table >= 0).all() for table in (*t[:4], imported, home, t.factors, t.shipping))
    assert t.use[:, -1].sum(0).min() > 0 and t.factors.sum((0, 1)).min() > 0


def assert_same(one, other, rtol=1e-13):
    assert one.labels == other.labels
    for a, b in zip(one.tables, other.tables, strict=True):
        assert (a is None) == (b is None)
        if a is not None:
            assert_allclose(a, b, rtol, atol=rtol * np.abs(b).max(), strict=True)
    assert one.elasticities.keys() == other.elasticities.keys()
    for name, values in one.elasticities.items():
        assert_allclose(values, other.elasticities[name], rtol)


def _ints(*values):
    return struct.pack(f"<{len(values)}i", *values)


def _names(names):
    return b"".join(name.encode("latin-1").ljust(12) for name in names)


def har_header(name, values, sets, sparse=False):
    """One real array. `sets` holds (name, elements) for each axis. Values take two blocks."""
    values = np.asarray(values, "<f4")
    shape, blank = (*values.shape, *[1] * (7 - values.ndim)), b"    "
    kind = b"RESPSE" if sparse else b"REFULL"
    records = [name.encode().ljust(4), blank + kind + b" " * 70 + _ints(7, *shape)]
    records.append(
        blank + _ints(len(dict(sets)), 1, len(sets)) + _names([name]) + _ints(1)
        + _names(title for title, _ in sets) + b"k" * len(sets) + _ints(*[0] * (len(sets) + 1))
    )  # fmt: skip
    records += [blank + _ints(1, len(names), len(names)) + _names(names) for names in dict(sets).values()]
    if sparse:
        flat = values.ravel("F")
        where = np.flatnonzero(flat)
        records.append(blank + _ints(len(where), 4, 4) + b" " * 80)
        for left, part in zip((2, 1), np.array_split(where, 2), strict=True):
            records.append(blank + _ints(left, len(where), len(part), *(part + 1)) + flat[part].tobytes())
    else:
        parts = [part for part in np.array_split(np.arange(values.shape[-1]), 2) if len(part)]
        records.append(blank + _ints(2 * len(parts) + 1, 7, *shape))
        for k, part in enumerate(parts):
            bounds = [[1, size] for size in shape]
            bounds[values.ndim - 1] = [part[0] + 1, part[-1] + 1]
            left = 2 * (len(parts) - k)
            records += [
                blank + _ints(left, *np.ravel(bounds)),
                blank + _ints(left - 1) + values[..., part].tobytes("F"),
            ]
    return _framed(*records)


def _framed(*records):
    return b"".join(_ints(len(record)) + record + _ints(len(record)) for record in records)


def har_integers(name, values):
    size = len(values)
    kind = b"    2IFULL" + b" " * 70 + _ints(2, size, 1)
    return _framed(name.encode().ljust(4), kind, b"    " + _ints(1, size, 1, 1, size, 1, 1, *values))


def har_strings(name, lines):
    kind = b"    1CFULL" + b" " * 70 + _ints(2, len(lines), 60)
    text = b"".join(line.encode("latin-1").ljust(60) for line in lines)
    return _framed(name.encode().ljust(4), kind, b"    " + _ints(1, len(lines), len(lines)) + text)


def gtap_headers(data, version):
    """The flows of a benchmark that has a `domestic` table, as {header: (values, sets)}."""
    t = data.tables
    good, region, factor = ("COMM", data.sectors), ("REG", data.regions), ("ENDW", data.factors)
    trade = ("VXSB", "VFOB", "VCIF", "VMSB") if version == 7 else ("VXMD", "VXWD", "VIWS", "VIMS")
    headers = {name: (level[:, :, 0], [good, region, region]) for name, level in zip(trade, t, strict=False)}
    headers["VST"] = (t.shipping[-1:], [("MARG", data.sectors[-1:]), region])
    activity = ("ACTS", data.sectors if version == 7 else (*data.sectors, "CGDS"))
    for letter, use in (("D", t.domestic), ("M" if version == 7 else "I", t.use - t.domestic)):
        end = "B" if version == 7 else "M"
        firms = use[:, :-1] if version == 7 else np.concatenate([use[:, :-1], use[:, -1:] / 4], 1)
        headers[f"V{letter}F{end}"] = (firms, [good, activity, region])
        for kind, share in {"P": 0.5, "G": 0.25, **({"I": 0.25} if version == 7 else {})}.items():
            headers[f"V{letter}{kind}{end}"] = (use[:, -1] * share, [good, region])
    if version == 7:
        sales = t.use[:, :-1].sum(0) + t.factors.sum(0) + t.output_tax
        headers["MAKB"] = (np.eye(len(sales))[:, :, None] * sales, [good, activity, region])
        headers["EVFB"] = (t.factors, [factor, activity, region])
    else:
        headers["VFM"] = (np.pad(t.factors, ((0, 0), (0, 1), (0, 0))), [factor, activity, region])
    return headers


def har_file(headers, sparse=("MAKB", "VFOB", "VIWS")):
    return b"".join(har_header(name, *content, sparse=name in sparse) for name, content in headers.items())


def assert_detail_exact(data, rtol=2e-14):
    """Every promise that the detail makes to the model."""
    d = data.detail
    assert d is not None and data.lacks == "", data.lacks
    a, modes = d.accounts, list(d.modes)
    assert all(t.dtype == np.float64 and not t.flags.writeable for t in a)
    assert all((t >= 0).all() for name, t in a._asdict().items() if name != "saving")
    assert_allclose(a.imported.sum(1), a.market.sum((1, 2)), rtol)
    assert_allclose(a.cif[:, :, 0], a.fob[:, :, 0] + a.margins.sum(0), rtol)
    assert_allclose([mode.sum() for mode in a.margins], a.shipping[modes].sum(1), rtol)
    assert not np.delete(a.shipping, modes, 0).any() and not (a.margins * (a.fob[:, :, 0] == 0)).any()
    assert_allclose(a.make.sum(1), a.home.sum(1) + a.producer.sum((2, 3)) + a.shipping, rtol)
    spent = (a.home_paid + a.imported_paid).sum(0)
    assert_allclose(a.make_cost.sum(0), spent[:-3] + a.factors_paid.sum(0), rtol)
    taxes = [a.factors - a.factors_kept, a.factors_paid - a.factors, a.home_paid - a.home]
    taxes += [a.imported_paid - a.imported, a.make - a.make_cost, (a.market - a.cif)[:, :, 0]]
    income = sum(t.sum((0, 1)) for t in (a.factors_kept, *taxes)) + (a.fob - a.producer).sum((0, 2, 3))
    assert_allclose(income - a.depreciation, spent[-3] + spent[-2] + a.saving, rtol)
    assert abs(a.saving.sum() - (spent[-1] - a.depreciation).sum()) < rtol * income.sum()
    for group in (a[:4], a[4:6], a[6:8], a[8:11], a[11:13]):
        assert all(((t > 0) == (group[0] > 0)).all() for t in group)
    assert_exact(data)


def assert_same_detail(one, other, rtol=0.0):
    a, b = one.detail, other.detail
    assert (a.activities, a.modes, a.capital_factor) == (b.activities, b.modes, b.capital_factor)
    assert a.investment == b.investment and a.parameters.keys() == b.parameters.keys()
    for name, values in (a.accounts._asdict() | a.parameters).items():
        assert_allclose(values, (b.accounts._asdict() | b.parameters)[name], rtol, err_msg=name, strict=True)


def detailed_headers(data, version):
    """The flows and the parameters of a benchmark that has a detail, each as {header: (values, sets)}."""
    d, a, p = data.detail, data.detail.accounts, data.detail.parameters
    good, region, factor = ("COMM", data.sectors), ("REG", data.regions), ("ENDW", data.factors)
    mode, old = ("MARG", tuple(data.sectors[m] for m in d.modes)), version == 6
    activity = ("ACTS", (*d.activities, *["CGDS"] * old))

    def firms(values):
        return np.pad(values, ((0, 0), (0, old), (0, 0))), [factor, activity, region]

    trade = ("VXMD", "VXWD", "VIWS", "VIMS") if old else ("VXSB", "VFOB", "VCIF", "VMSB")
    flows = {name: (level[:, :, 0], [good, region, region]) for name, level in zip(trade, a, strict=False)}
    for (origin, price), values in zip(
        ("DM", "DA", "IM", "IA") if old else ("DB", "DP", "MB", "MP"), a[4:8], strict=True
    ):
        flows[f"V{origin}F{price}"] = (
            np.delete(values, [-3, -2] if old else [-3, -2, -1], 1),
            [good, activity, region],
        )
        for agent, at in zip("PG" if old else "PGI", (-3, -2, -1), strict=False):
            flows[f"V{origin}{agent}{price}"] = (values[:, at], [good, region])
    flows["VTWR"], flows["VST"] = (
        (a.margins, [mode, good, region, region]),
        (a.shipping[list(d.modes)], [mode, region]),
    )
    flows |= {"SAVE": (a.saving, [region]), "VDEP": (a.depreciation, [region]), "VKB": (a.capital, [region])}
    by_good = {"ESBM": "sigma_t", "ESBD": "sigma_d", "SUBP": "cde_substitution", "INCP": "cde_expansion"}
    parameters = {header: (p[name], [good, region]) for header, name in by_good.items()}
    for header, name in {
        "ESBT": "sigma_z",
        "ESBV": "sigma_y",
        **({} if old else {"ESBC": "sigma_x"}),
    }.items():
        parameters[header] = (np.pad(p[name], ((0, old), (0, 0))), [activity, region])
    parameters["RFLX"] = (p["return_flexibility"], [region])
    mobile = np.isinf(p["mobility"])
    parameters["ETRE"] = (-np.where(mobile, 0, p["mobility"]), [factor, region])
    if old:
        flows |= {"VFM": firms(a.factors), "EVFA": firms(a.factors_paid)}
        return flows | {"EVOA": (a.factors_kept.sum(1), [factor, region])}, parameters
    flows |= {"EVFB": firms(a.factors), "EVFP": firms(a.factors_paid), "EVOS": firms(a.factors_kept)}
    flows |= {"MAKB": (a.make, [good, activity, region]), "MAKS": (a.make_cost, [good, activity, region])}
    fixed = p["mobility"][:, 0] == 0
    kinds = np.stack([fixed, mobile[:, 0], ~fixed & ~mobile[:, 0]], 1)
    return flows, parameters | {
        "EFLG": (kinds, [factor, ("ENDWT", ("fixed", "mobile", "sluggish"))]),
        "ETRQ": (-p["sigma_make"], [activity, region]),
        "ESBQ": (p["esbq"], [good, region]),
        "ESBS": (p["sigma_shipping"][list(d.modes)], [mode]),
        "ESBG": (p["sigma_g"], [region]),
    }
