import gc
import os

# The test processes fill the cores already. This must come before numpy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Many tests start Python again, and would compile hubframe each time.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pandas as pd
from cluster_fixtures import cluster, gate, scheduler, spawn, wait  # noqa: F401
from hypothesis import Phase, settings
from plugin_fixtures import command  # noqa: F401

# As in pandas 3, where a write through a view or a chained index fails or is lost.
if pd.__version__.startswith("2."):
    pd.options.mode.copy_on_write = True

# Shrinking an example that takes a solve would hold up a failing run for minutes.
PHASES = (Phase.explicit, Phase.generate)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None, phases=PHASES)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The libraries and the tests stay to the end, so the garbage collector need not walk them again and again."""
    gc.freeze()
    gc.set_threshold(20_000)
