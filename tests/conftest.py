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
