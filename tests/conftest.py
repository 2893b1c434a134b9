import json

import pytest
from hypothesis import settings

from emulator.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def own_cache(tmp_path_factory):
    """The tests neither read nor fill the user's cache of measurements."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NEUROSPICE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def cli(capsys):
    """Runs a command in this process, and gives its status, its output and its messages."""

    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        strict = lambda constant: pytest.fail(f"{constant} is not JSON")
        return (
            status,
            json.loads(out, parse_constant=strict) if "--json" in words and out else out,
            err,
        )

    return run


@pytest.fixture
def file(tmp_path):
    def write(name, text, encoding="utf-8"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


def pytest_addoption(parser):
    parser.addoption(
        "--slow", action="store_true", help="run the slow tests, in place of the others"
    )


def pytest_collection_modifyitems(config, items):
    """`./run test` and `./run test --slow` share the tests between them, so CI runs each once."""
    wants_slow = config.getoption("--slow")
    chosen, others = [], []
    for item in items:
        is_slow = item.get_closest_marker("slow") is not None
        (chosen if is_slow == wants_slow else others).append(item)
    config.hook.pytest_deselected(items=others)
    items[:] = chosen
