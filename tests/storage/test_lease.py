import pytest

from commdet_spark.storage.location import locate
from commdet_spark.storage.locking import lease
from commdet_spark.storage.locking.lease import Lease


@pytest.fixture
def file(tmp_path, monkeypatch):
    """A lease file whose holders cannot see each other's processes, as on two machines."""
    monkeypatch.setattr(lease, "_machine", lambda: None)
    monkeypatch.setattr(lease, "_SETTLE_SECONDS", 0)
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.05)
    return locate(tmp_path / "claim")


def test_a_renewed_lease_is_respected(file):
    first = Lease.take(file, patient=True)
    assert Lease.take(file, patient=True) is None
    first.release()
    assert not file.exists()


def test_a_silent_holder_loses_the_lease_and_can_tell(file, monkeypatch):
    monkeypatch.setattr(lease, "EXPIRY_SECONDS", 0.1)
    monkeypatch.setattr(Lease, "_keep_renewing", lambda self: None)
    first = Lease.take(file, patient=True)
    assert Lease.take(file, patient=False) is None
    second = Lease.take(file, patient=True)
    assert not first.held()
    first.release()
    assert second.held()


def test_the_draft_of_a_killed_holder_goes(file, tmp_path):
    (tmp_path / "claim-0123456789abcdef").touch()
    Lease.take(file, patient=True).release()
    assert not list(tmp_path.iterdir())
