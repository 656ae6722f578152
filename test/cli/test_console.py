from prs_ros.cli.console import progress_bar, result


def work():
    with progress_bar() as progress:
        for stage in ("Reading [bold]a.csv", "Fitting"):
            for done in range(3):
                progress(stage, done + 1, 3)
        result("[red]done")


def test_a_log_file_gets_one_line_for_each_stage(capsys, monkeypatch):
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    work()
    assert capsys.readouterr() == ("[red]done\n", "Reading [bold]a.csv ...\nFitting ...\n")


def test_a_log_file_hears_of_a_long_stage(capsys, monkeypatch):
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    monkeypatch.setattr("prs_ros.cli.console._SECONDS_BETWEEN_LINES", 0)
    work()
    assert capsys.readouterr().err.endswith("Fitting ...\nFitting 2/3\nFitting 3/3\n")


def test_a_terminal_gets_a_bar_that_stays_out_of_the_results(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    work()
    printed = capsys.readouterr()
    assert printed.out == "[red]done\n"
    assert "Reading [bold]a.csv" in printed.err
    assert "100%" in printed.err
