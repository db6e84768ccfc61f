import pytest

from orchestrator.cli import app


def test_a_file_that_ends_too_soon_is_not_taken_for_a_user_who_gave_up(monkeypatch):
    def cut_short(*_, **__):
        raise EOFError("marshal data too short")

    monkeypatch.setattr("orchestrator.store.run_folder.RunFolder.__init__", cut_short)
    with pytest.raises(RuntimeError) as raised:
        app(["status", "run"])
    assert "marshal" in str(raised.value.__cause__)
