"""What the screen shows while workers are at it."""

from servers import spectra_csv


def test_a_study_shows_its_first_results_while_it_runs(user):
    user.page.goto(f"{user.url}headspace?tab=study&study.repeats=5000")
    user.page.get_by_role("button", name="Run", exact=True).click()
    user.page.get_by_text("These are the first results").wait_for()
    user.page.wait_for_selector(".plot .errorbar")
    first = user.page.inner_text("#headline-text")
    user.page.wait_for_function(
        "(first) => document.getElementById('headline-text').innerText !== first", arg=first
    )
    user.page.get_by_role("button", name="Cancel").click()
    user.settle()
    assert "not been run" in user.status() and user.page.locator(".body.stale").count()


def test_a_slow_fit_shows_progress_outlasts_a_reload_and_can_be_cancelled(user, tmp_path):
    (tmp_path / "spectra.csv").write_bytes(spectra_csv(500, 300))
    user.open("functional?method=pls")
    user.upload("data", tmp_path / "spectra.csv")
    user.page.goto(f"{user.url}functional?data={user.query()['data']}&method=gp&validation=loo")
    user.page.get_by_text("Running: ").wait_for()
    user.page.reload()
    user.page.get_by_role("button", name="Cancel").click()
    user.settle()
    assert "not been run" in user.status()
