import pytest

from tests.support.server import Server


@pytest.fixture(scope="session")
def keyed_server(tmp_path_factory):
    """One server, with an ingest key, for tests that keep to headbands of their own."""
    folder = tmp_path_factory.mktemp("server")
    server = Server(folder, "--ingest-key", "the-ingest-key").start()
    yield server
    server.kill()
    assert "Traceback" not in server.log, server.log
