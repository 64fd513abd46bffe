import pytest
from tiny import NETWORKS, ROOT

from texnets.errors import TexnetsError
from texnets.settings.config_files import layer, read_config
from texnets.training.resolving import resolve

TEXT = "model: pyramid  # café\nlr: 1e-3\nsteps: 1e3\nseed: 010\nloss:\n  spectrum: .5\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_configs_read_as_people_save_them(tmp_path, encoding, newline):
    (tmp_path / "c.yaml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    config = resolve(read_config("c.yaml"))
    assert (config.lr, config.steps, config.seed, config.loss["spectrum"]["weight"]) == (0.001, 1000, 10, 0.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("minuts: 2", "Did you mean 'minutes'"),
        ("loss: {spectrun: 1}", "Did you mean 'spectrum'"),
        ("loss: {gram: {rot: true}}", "loss.gram.root"),
        ("generator: {widhts: 4}", "generator.widths"),
        ("lr: 0,001", "'lr'"),
        ("lr: .nan", "'lr'"),
        ("steps: 1.5", "'steps'"),
        ("loss: {gram: -1}", "loss.gram.weight"),
        ("format_version: 4\nloss: {gram: 0}", "every loss has weight 0"),
        ("lr: 1\nlr: 2", "set twice"),
        ("loss:\n  gram: 1\n\ttv: 1", r"line 3: found character '\\t'"),
        ('{"lr": 1, "lr": 2}', "set twice"),
        ("format_version: 5", "newer texnets"),
        ("a: [", "not valid YAML"),
        ("- a", "key: value"),
        ("a: &x [1]\nb: *x", "aliases"),
        ("lr: !!python/name:os.getcwd", "not valid YAML"),
        ("lattice: 1,2,2,4", "unparallel"),
        ("#" * 300000, "larger than"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_are_named(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(text)
    with pytest.raises(TexnetsError, match=message):
        resolve(read_config("c.yaml"))


def test_later_layers_win_key_by_key():
    first = {"steps": 5, "loss": {"gram": {"weight": 1, "root": True}, "tv": 2}}
    assert layer(first, {"minutes": 1, "loss.gram": 3, "loss.tv.exponent": 1}) == {
        "minutes": 1,
        "loss": {"gram": {"weight": 3, "root": True}, "tv": {"weight": 2, "exponent": 1}},
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_is_read_by_its_suffix(tmp_path, encoding):
    (tmp_path / "c.json").write_text('{\n\t"exemplars": "\\ud83e\\uddf1.png",\n\t"loss": {"tv":\t2}\n}', encoding)
    config = resolve(read_config("c.json"))
    assert (config.exemplars, config.loss["tv"]["weight"]) == (["🧱.png"], 2)


def test_a_recipe_is_found_by_name_from_any_folder(tmp_path):
    assert read_config("ulyanov-joint") == read_config(ROOT / "configs/ulyanov-joint.yaml")
    (tmp_path / "sgan").mkdir()  # such as a run's folder
    assert read_config("sgan")["model"] == "sgan"
    with pytest.raises(TexnetsError, match="Did you mean 'ulyanov-joint'"):
        read_config("ulyanov-jiont")


def test_a_config_with_a_format_version_holds_its_whole_objective():
    assert resolve({"loss": {"tv": 1}}).loss.keys() > {"tv", "gram", "shifted_gram", "spectrum", "adversarial"}
    assert resolve({"format_version": 4, "loss": {"tv": 1}}).loss.keys() == {"tv"}


@pytest.mark.parametrize("model", NETWORKS)
def test_an_option_changes_itself_alone(model):
    usual = resolve({"model": model}).model_dump()
    assert usual["features"] == "vgg16"
    for key, value in usual["generator"].items():
        if isinstance(value, int | list):
            other = [8, *value[1:]] if isinstance(value, list) else not value if isinstance(value, bool) else value + 1
            changed = resolve({"model": model, "generator": {key: other}}).model_dump()
            assert changed == usual | {"generator": usual["generator"] | {key: other}}


@pytest.mark.parametrize("flag", [{"along": "x"}, {"labels": "auto"}, {"generator.cell": 64}, {"method.keep": 1}])
def test_a_setting_that_only_a_quilt_has_names_that_model(flag):
    with pytest.raises(TexnetsError, match="--model endless"):
        resolve(layer(flag))
