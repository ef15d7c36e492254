"""What users pickled with a release opens, and shows what it showed then."""

import lzma
import pickle
from pathlib import Path

import pytest
from sklearn.base import clone

from tests.released.pickles import shown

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
    for path, value in expected.items():
        assert today[path] == (pytest.approx(value, rel=1e-7, nan_ok=True) if isinstance(value, float) else value), path
    if hasattr(fitted, "to_html"):
        assert "<img" in fitted.to_html()
    if hasattr(fitted, "get_params"):
        assert clone(fitted).get_params(deep=False).keys() == fitted.get_params(deep=False).keys()
