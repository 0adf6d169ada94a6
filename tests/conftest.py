from cluster_fixtures import cluster, gate, scheduler, spawn, wait  # noqa: F401
from hypothesis import Phase, settings

# Shrinking an example that takes a solve would hold up a failing run for minutes.
PHASES = (Phase.explicit, Phase.generate)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None, phases=PHASES)
settings.load_profile("seeded")
