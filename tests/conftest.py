import pytest
from hypothesis import HealthCheck, settings
from matplotlib import pyplot

# Select the long run with --hypothesis-profile=long.
settings.register_profile(
    "quick", max_examples=25, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=1000, derandomize=False)
settings.load_profile("quick")
pyplot.switch_backend("agg")


@pytest.fixture(autouse=True)
def close_figures():
    """Around each test, since the docstring examples leave theirs open."""
    pyplot.close("all")
    yield
    pyplot.close("all")
