import json

from tiny import ROOT


def test_the_notebook_trains_samples_and_compares(photo, capsys):
    notebook = json.loads((ROOT / "notebooks/train-sample-compare.ipynb").read_text("utf-8"))
    names = {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
        if "parameters" in cell["metadata"].get("tags", []):
            names.update(PHOTO=photo, SETTINGS={"steps": 2, "features": "random-32", "device": "cpu"}, SIDE=64)
    heading, *rows = (line.split() for line in capsys.readouterr().out.splitlines())
    assert heading == ["pyramid", "ulyanov", "optimize"] and len(rows) == 4
    assert all(len(set(map(float, values))) > 1 for _, *values in rows)
