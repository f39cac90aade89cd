"""Real parts for the tests: servers, databases, a browser and recordings."""

import os
import sys
from pathlib import Path

from stimulus_app.settings import single_threaded_numerics

single_threaded_numerics()

import hypothesis  # noqa: E402
import pytest  # noqa: E402
from hypothesis.internal.conjecture import providers  # noqa: E402

from logger import child  # noqa: E402
from logger.store.database import Database  # noqa: E402
from tests.support.needs import missing, program  # noqa: E402
from tests.support.postgres import Postgres  # noqa: E402
from tests.support.server import Server  # noqa: E402
from tests.support.stores import sqlite_store  # noqa: E402
from tests.support.warm_start import stand_in  # noqa: E402

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[hypothesis.HealthCheck.too_slow],
)
hypothesis.settings.load_profile("seeded")
# Examples would otherwise also draw on the constants of whichever of our modules had been imported
# by then, which differs from run to run. Hypothesis has no setting for this.
providers.is_local_module_file = lambda path: False


class _WarmSys:
    """As much of `sys` as starts a child process."""

    path = property(lambda _: sys.path)
    executable = property(lambda _: stand_in())


@pytest.fixture(scope="session", autouse=True)
def warm_children():
    """Spare each child process its imports. `test_child.py` starts cold ones."""
    with pytest.MonkeyPatch.context() as patch:
        if sys.platform == "linux":
            patch.setattr(child, "sys", _WarmSys())
        yield


@pytest.fixture(scope="session")
def recordings():
    folder = Path(__file__).resolve().parents[2] / "shared" / "recordings"
    if not folder.is_dir():
        missing("the recordings folder is absent (see docs/testing.md)")
    return folder


@pytest.fixture
def start_server(tmp_path):
    """Start servers, each with a data folder of its own. None may log a traceback."""
    servers = []

    def start(*args, **options):
        servers.append(Server(tmp_path / f"server-{len(servers)}", *args, **options))
        return servers[-1].start()

    yield start
    for server in servers:
        server.kill()
    for server in servers:
        assert "Traceback" not in server.log, server.log


@pytest.fixture
def server(start_server):
    return start_server()


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    """One server for a module whose tests keep to names of their own."""
    server = Server(tmp_path_factory.mktemp("server")).start()
    yield server
    server.kill()
    assert "Traceback" not in server.log, server.log


@pytest.fixture(scope="session")
def postgres():
    server = Postgres()
    yield server
    server.remove()


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'store.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(database_url):
    file = database_url.partition("sqlite:///")[2]
    database = sqlite_store(Path(file)) if file else Database(database_url)
    yield database
    database.close()


@pytest.fixture(scope="session")
def browser():
    """Chromium, in which `tablet.test` is a name for 127.0.0.1 that is not a secure origin."""
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=120_000)
    executable = os.environ.get("CHROMIUM") or program(
        "chromium",
        "chromium-browser",
        "google-chrome",
        "Google Chrome",
        folders=["/Applications/Google Chrome.app/Contents/MacOS"],
    )
    rules = "MAP tablet.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=executable, args=[f"--host-resolver-rules={rules}", "--disable-quic"]
        )
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """A laptop-sized page, on which no script may fail or break the security policy."""
    context = browser.new_context(viewport={"width": 1280, "height": 800})
    context.set_default_timeout(60_000)
    page = context.new_page()
    errors = []
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("console", lambda m: "Content Security Policy" in m.text and errors.append(m.text))
    yield page
    context.close()
    assert not errors
