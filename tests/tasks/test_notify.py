import pytest

from tasks import notify
from tests.loopback import free_port, web_server
from tests.tasks.runs import new_run


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setattr(notify, "FIRST_PAUSE_SECONDS", 0)
    with web_server() as server:
        monkeypatch.setenv(notify.VARIABLE, f"{server.url}/s3cret")
        yield server


def test_a_failure_is_told_without_the_secrets_in_its_message(tmp_path, hook):
    record = new_run(tmp_path, "tourism").record
    with pytest.raises(OSError, match="down"), notify.notifying(record):
        raise OSError("https://me:pw@example.invalid/data.csv?token=1 is down")
    [told] = hook.received
    assert (told["event"], told["status"], told["error"]) == (
        "failed",
        "failed",
        "https://example.invalid/data.csv is down",
    )


@pytest.mark.parametrize(("events", "told"), [("[failed]", 0), ("[finished]", 1)])
def test_the_spec_chooses_the_events(tmp_path, hook, events, told):
    with notify.notifying(new_run(tmp_path, "tourism", f"notify={events}").record):
        pass
    assert len(hook.received) == told


@pytest.mark.parametrize(("status", "tries"), [(503, 3), (404, 1)])
def test_a_refusing_webhook_is_a_warning_that_does_not_name_it(hook, capsys, status, tries):
    hook.status = status
    notify.notify_failure("sales", "It broke.")
    warning = capsys.readouterr().err
    assert (len(hook.received), f"status {status}" in warning, "s3cret" in warning) == (tries, True, False)


@pytest.mark.parametrize(
    "address",
    [f"http://127.0.0.1:{free_port()}/s3cret", "s3cret", "http://[s3cret"],
    ids=["closed", "no scheme", "malformed"],
)
def test_an_unusable_address_is_too(hook, monkeypatch, capsys, address):
    monkeypatch.setenv(notify.VARIABLE, address)
    notify.notify_failure("sales", "It broke.")
    warning = capsys.readouterr().err
    assert "was not told" in warning
    assert "s3cret" not in warning
