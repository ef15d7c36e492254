"""What users pickled with a release opens, and shows what it showed then."""

import io
import lzma
import pickle
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone

from sksurvtest import LogRankTest
from sksurvtest.core import storage
from sksurvtest.reading.arguments import read_sample
from tests.compatibility.pickles import shown
from tests.data import trial

STORED = {
    f"{path.name.partition('.')[0]} {name}": entry
    for path in sorted(Path(__file__).parent.glob("*.pickle.xz"))
    for name, entry in pickle.loads(lzma.decompress(path.read_bytes())).items()
}
# Sentences may improve.
WORDS = {"alternative", "favours", "note"}


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key, own in value.items() if isinstance(value, dict) else enumerate(value):
            if key not in WORDS:
                yield from leaves(own, (*path, key))
    else:
        yield path, value


def test_every_release_is_stored():
    assert {name.split()[0] for name in STORED} == {"6600656", "94f19f9", "3ad1423"}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", STORED)
def test_a_pickle_shows_what_it_did(name):
    content, then = STORED[name]
    fitted = pickle.loads(content)
    expected, today = dict(leaves(then)), dict(leaves(shown(fitted)))
    if "Report, spells" in name:  # of recurrent events, it now draws the mean number
        expected = {path: value for path, value in expected.items() if path[0] != "plot"}
    for path, value in expected.items():
        assert today[path] == (pytest.approx(value, rel=1e-7, nan_ok=True) if isinstance(value, float) else value), path
    if hasattr(fitted, "to_html"):
        assert "<img" in fitted.to_html()
    if hasattr(fitted, "get_params"):
        assert clone(fitted).get_params(deep=False).keys() == fitted.get_params(deep=False).keys()


class NamesOfOurs(pickle.Unpickler):
    """Notes what a pickle names in the package."""

    def find_class(self, module, name):
        self.names |= {f"{module}.{name}"} if module.startswith("sksurvtest") else set()
        return super().find_class(module, name)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", STORED)
def test_a_new_pickle_names_no_class_and_loses_nothing(name):
    fitted = pickle.loads(STORED[name][0])
    reader = NamesOfOurs(io.BytesIO(pickle.dumps(fitted)))
    reader.names = set()
    again = reader.load()
    assert reader.names <= {"sksurvtest.core.storage.new", "sksurvtest.core.storage.new_tuple"}
    assert repr(shown(again, plot=False)) == repr(shown(fitted, plot=False))


def test_a_pickle_of_a_later_version_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(storage, "FORMAT", storage.FORMAT + 1)
        content = pickle.dumps(LogRankTest())
    with pytest.raises(ValueError, match="pickled by a later version"):
        pickle.loads(content)


def test_the_helpers_that_a_table_had_still_serve_a_test_of_ones_own():
    table = read_sample(*trial(0)).table()
    assert (table.dealer(), table.for_limit_law("score"), "permutation" in table.laws) == ((table, None), table, True)
    assert table.multipliers()(np.random.default_rng(0), range(7)).score.shape[0] == 7
