"""What release 0.4.0 added to the surface, in use. `surface.py` records these functions with its own."""

import jax
import jax.numpy as jnp
from using import numbers

import akme_jax as akme

FILES = {
    "imports.csv": "product,source,destination,value\n7208,CHN,USA,40\n8703,CHN,USA,60\n8703,DEU,USA,80\n",
    "goods.csv": "product,good\n72,i02\n87,i02\n",
    "rates.csv": "product,source,add\n72,,50%\n,China,10%\n",
    "survey.csv": "household,region,people,i01,i02,i03,a01,a02,a03,transfers\n"
    "poor,r01,3,4,3,3,7,0,1,2\nrich,r01,2,5,15,30,20,15,15,0\n",
    "study.toml": """
        data = "gtap8-3x3"
        about = { members = { r01 = ["USA"], r02 = ["CHN"], r03 = ["DEU"] } }
        sets = { others = ["r02", "r03"] }
        model = { sigma_lines = 3.0, sigma_t = [{ value = 1.2, relative = true }] }
        products = { imports = "imports.csv", concordance = "goods.csv", unit = "US$ million" }
        households = { file = "survey.csv", rebate = "equal" }
        shock = [{ kind = "tariff", destination = "r01", file = "rates.csv" }]
        output = { focus = "r01", groups = ["others"], title = "Who pays?" }
        [[scenario]]
        name = "schedule"
        [[scenario]]
        name = "retaliation"
        relative_to = "schedule"
        shock = [{ kind = "tariff", source = "r01", destination = "others", add = 0.1 }]
    """,
}


class Learning(akme.Block):
    theta: jax.Array = akme.parameter("sector", default=0.0)
    unknowns = {"learnt": ("sector", "region")}

    def moves(self, own):
        return {"productivity": own.learnt}

    def equations(self, now):
        return {"learnt": now.learnt - self.theta[:, None] * jnp.log1p(now.good_exports_pct / 100)}

    @akme.result("sector", "region", unit="%")
    def learnt_pct(self, now):
        """Change in productivity from exporting."""
        return 100 * jnp.expm1(now.learnt)


def briefs(folder):
    """One model has all the features, since each further model would have to be compiled."""
    for name, text in FILES.items():
        (folder / name).write_text(text)
    study = akme.read_config(folder / "study.toml")
    model = study.model.replace(blocks=[Learning()], theta=0.02)
    options = study.options["scenarios"] | {"variables": ["total_reliance", "household_welfare_pct"]}
    return numbers(akme.scenarios(model, study.scenarios, **options))


USES = (briefs,)
