import neurosweep
from tests.support import STORE, contents, span, toy_config

CONFIG = toy_config({"x": span(10, 1, 10), "n": [0, 1, 2]}, parameters={"limit": 7})


def test_failed_points_are_marked_grouped_and_tried_again_only_on_request(cli):
    cli.configure(CONFIG)
    run = cli.run(status=1)
    assert "21 of 30 points done, 9 failed" in run.stdout
    assert "6 points failed: did not converge at x = 8.0\n  at x=8, n=1" in run.stderr
    groups = cli.status()["failures"]
    assert [group["count"] for group in groups] == [6, 3]
    assert groups[1]["reason"] == "ZeroDivisionError: =order zero"
    assert groups[1]["points"] == [{"x": x, "n": 0} for x in (8, 9, 10)]
    assert "3 points failed: ZeroDivisionError" in cli("status", STORE).stdout

    mended = {"TOY_MENDED": "1"}
    cli.run(status=1, env=mended)
    assert cli.evaluated() == 30
    cli.run("--retry-failed", env=mended)
    assert cli.evaluated() == 39
    cli.run("-o", "reference.h5", env=mended)
    assert contents(cli.store) == contents("reference.h5")


def test_a_sweep_whose_first_points_all_fail_stops_with_one_explanation(cli):
    cli.configure(toy_config({"x": span(5000, 1, 2)}, parameters={"limit": 0, "pause": 0.005}))
    assert cli.run(status=1).stderr.count("did not converge") == 1
    assert cli.evaluated() < 100
    cli.run("--set", "limit=9", "--set", "x=1")
    assert cli.files() == ["results", STORE, "sweep.yaml"]


def test_a_failing_start_of_the_grid_does_not_stop_the_rest(cli):
    cli.configure(toy_config({"x": span(1000, 1000, 1)}, parameters={"limit": 300}))
    assert "300 of 1,000 points done, 700 failed" in cli.run(status=1).stdout


def test_python_gets_the_results_and_a_warning(cli, caplog):
    results = neurosweep.run(CONFIG)
    assert (results.status == 2).equals((results.x > 7).broadcast_like(results.status))
    assert "9 of 30 points failed" in caplog.text
