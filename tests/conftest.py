import gc
import os

from hypothesis import HealthCheck, settings

# The tests run side by side, and the matrices here are too small to gain from threads.
for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")

# The libraries are many objects and no garbage, and searching them slows every test.
gc.set_threshold(100_000)

# The same examples on every machine, however slow it is.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
