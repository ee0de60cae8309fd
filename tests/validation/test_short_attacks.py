"""The campaign of spoofing attacks, with one draw of each kind."""

import pytest

from validation import attacks


@pytest.mark.parametrize("name", attacks.SCENES)
def test_the_promised_attacks_are_caught(name, capsys):
    assert attacks.main(1, [name]) == 0, capsys.readouterr().out


def test_a_promise_that_is_not_kept_fails_the_campaign(monkeypatch, capsys):
    monkeypatch.setattr(attacks, "ROWS", {"Small jump": attacks.Row("jump", "m", (1, 2), 1, 0)})
    assert attacks.main(1, attacks.SCENES[:1]) == 1
    assert "FAILED: Small jump" in capsys.readouterr().out
