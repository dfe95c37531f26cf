import re
import subprocess
import sys
from pathlib import Path

import jaxcirc as jc

ROOT = Path(__file__).parent.parent
LAYERS = """errors container programs numerics angles distributions models datasets reading batching
    statistics fitting bayes regression studies io plots cli"""


def test_importing_changes_no_setting_and_loads_little():
    script = (
        "import sys, jaxcirc.cli.app\n"
        "assert not {'jax', 'numpyro', 'pandas'} & set(sys.modules)\n"
        "import jax; before = dict(jax.config.values)\n"
        "from jaxcirc import *\n"
        "assert all(jax.config.values[name] == value for name, value in before.items())\n"
        "assert not {'matplotlib', 'arviz', 'dask'} & set(sys.modules)\n"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_imports_point_one_way():
    order = LAYERS.split()
    for path in (ROOT / "jaxcirc").glob("*/*.py"):
        used = set(re.findall(r"^from jaxcirc\.(\w+)", path.read_text(), re.MULTILINE))
        assert used <= set(order[: order.index(path.parent.name) + 1]), path


def test_data_sets_have_their_size_and_credit():
    sizes = {name: len(jc.datasets.load(name)) for name in jc.datasets.names()}
    assert list(sizes.values()) == [133, 254, 18, 21, 19, 100, 31, 76]
    assert "Stephens (1969)" in jc.datasets.load("turtles").attrs["citation"]
