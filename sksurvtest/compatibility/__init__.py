"""All that is known of earlier releases: their pickles, and names that they had. Nothing else depends on it."""

from sksurvtest.compatibility.names import restore_names
from sksurvtest.compatibility.pickles import open_old_pickles


def support_earlier_releases() -> None:
    open_old_pickles()
    restore_names()
