from contextlib import closing

import pytest


@pytest.fixture(scope="session")
def postgres():
    from local_postgres import Postgres

    with closing(Postgres()) as server:
        yield server


@pytest.fixture(scope="module", params=["sqlite", pytest.param("postgres", marks=pytest.mark.needs("pg_ctlcluster"))])
def new_location(request, tmp_path_factory):
    """Gives the URL of a store that does not exist yet, on each kind of database."""
    if request.param == "sqlite":
        return lambda: f"sqlite:///{tmp_path_factory.mktemp('store')}/runs.db"
    return request.getfixturevalue("postgres").new_database
