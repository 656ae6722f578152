import pytest


def miss_rates(text):
    return [float(line.split()[3]) for line in text.splitlines()[3:7]]


def test_the_report_holds_the_table_that_is_printed(command, files):
    plain = command("evaluate model.npz log.csv --alpha 0.2").out
    assert plain.startswith("Risk 0.2 asked for, on 50 rows in 2 episodes.")
    assert command("evaluate model.npz log.csv --alpha 0.2 --report new/page.html").out == plain
    page = (files / "new/page.html").read_text()
    assert "<h1>model.npz on log.csv</h1>" in page
    assert all(cell in page for cell in plain.splitlines()[6].split())


def test_holding_a_changing_environment_misses_more(command, files):
    told = miss_rates(command("evaluate model.npz log.csv").out)
    held = miss_rates(command("evaluate model.npz log.csv --hold-environment").out)
    assert held[-1] > told[-1] + 0.3


@pytest.mark.parametrize("name", ["log.csv", "model.npz", "."])
def test_the_report_replaces_no_input(refusal, files, name):
    assert "name" in refusal(f"evaluate model.npz log.csv --report {name}")
