import json

from check_gpu import MODELS, Check, run
from PIL import Image
from tiny import SHALLOW, settings


def test_the_check_reports_each_trial_and_goes_on_past_a_failure(tmp_path):
    tiny = {model: settings(model, exemplar_size=64, **SHALLOW) for model in MODELS}
    tiny["sgan"]["lr"], tiny["optimize"] = -1, {"size": 32, "exemplar_size": 32, **SHALLOW}
    check = Check(seconds=0.5, steps=4, side=64, settings=tiny)
    only = ["material", "sgan in fp32", "pyramid replayed", "optimize", "default"]
    assert not run(check, tmp_path, 0, only)
    trials = json.loads((tmp_path / "report.json").read_text())["trials"]
    assert {name for name in trials if "error" in trials[name]} == {"sgan in fp32"}
    assert "'lr'" in trials["sgan in fp32"]["error"] and trials["pyramid replayed"]["drift"] == 0
    assert trials["psgan in fp32"]["from the CPU's picture, of 255"] == 0 and trials["default"]["steps a second"] > 0
    assert Image.open(tmp_path / "sheet.png").width > 3 * 256
