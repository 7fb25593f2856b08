from calibrant.components.blocks import Headline, Notice, Plot, Table
from calibrant.components.workbench.downloads import download
from calibrant.components.workbench.query import after
from calibrant.core import File
from calibrant.core.examples import example_files
from calibrant.core.io import load_model
from calibrant.pages.headspace import PAGE

FOUR_LEVELS = File(
    "icp.csv",
    b"sample,type,analyte,nominal,response\nA,standard,Zn,1,101\nB,standard,Zn,2,199\nC,standard,Zn,4,403\n"
    b"D,standard,Zn,8,798\nCheck,qc,Zn,,300\nTap,unknown,Zn,,250\n",
)


def blocks(view, kind):
    outcome = view.show()
    assert outcome.error is None
    return [block for block in outcome.blocks if isinstance(block, kind)]


def test_an_export_leaves_the_standards_picker_for_its_tab_and_plain_standards_stay(look, stored):
    def uploaded(slot, *files, **more):
        changes = {"~dialog": "import", "~slot": slot, "~source": stored(*files), **more}
        return after(look(PAGE, {"own.Cortisol.fit": "ols"}), changes, "")

    query = uploaded("data", FOUR_LEVELS)
    assert list(query) == ["tab", "export"] and look(PAGE, query).data("export").compounds[0].name == "Zn"
    assert uploaded("unknowns", FOUR_LEVELS, **{"~dropped": "yes"})["tab"] == "sequence"
    assert uploaded("unknowns", FOUR_LEVELS)["~slot"] == "unknowns"
    assert uploaded("data", *example_files("headspace-area"))["~slot"] == "data"


def test_a_run_that_the_preset_does_not_suit_is_offered_its_remedy(look, stored):
    query = {"tab": "sequence", "export": stored(FOUR_LEVELS)}
    notices = blocks(look(PAGE, query), Notice)
    assert any("not judged: Check" in notice.text for notice in notices)
    (remedy,) = (notice.remedy for notice in notices if "preset" in notice.text)
    verdicts = [blocks(look(PAGE, query | more), Table)[0].columns["Verdict"] for more in ({}, remedy.values)]
    assert verdicts == [["✗ Fail"], ["✓ Pass"]]


def test_the_headline_gives_a_result_of_the_compound_shown(look):
    (headline,) = blocks(look(PAGE, tab="sequence", compound="Cortisone"), Headline)
    assert headline.detail.startswith("Cortisone: ") and "nmol/l (95 % interval" in headline.detail


def test_a_plate_has_a_map_of_every_well(look):
    plots = {plot.id: plot for plot in blocks(look(PAGE, tab="sequence", export="elisa-plate"), Plot)}
    assert (
        sum(len(trace["x"]) for trace in plots["plate-0"].figure["data"] if trace["name"] != "Flagged") == 96
    )


def test_the_model_download_is_the_curve_of_the_compound_shown(look):
    view = look(PAGE, {"tab": "sequence", "compound": "Cortisone", "own.Cortisone.fit": "1/x"})
    model = load_model(download(view, "model", ""))
    assert (model.analytes, model.settings.method, model.settings.weights) == (("Cortisone",), "wls", "1/x")
