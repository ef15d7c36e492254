import json

import pytest

from sksurvtest.cli import main


@pytest.fixture
def run(tmp_path, capsys):
    """Run the command on a file with this content, or on none: its exit status, output and messages."""

    def run(content, *arguments):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content or b"")
        code = main([*([] if content is None else [str(path)]), *map(str, arguments)])
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def logrank(run):
    """The JSON of the log-rank test, with its `statistic` and the `warnings`."""

    def logrank(content, *arguments):
        code, out, err = run(content, *arguments, "--tests", "logrank", "--format", "json", "--n-resamples", 199)
        assert code == 0, err
        found = json.loads(out)
        return found | {"statistic": found["tests"][0]["statistic"], "warnings": err}

    return logrank


@pytest.fixture
def error(run):
    def error(content, *arguments):
        code, out, err = run(content, *arguments, "--tests", "logrank")
        assert (code, out) == (1, "")
        return err

    return error
