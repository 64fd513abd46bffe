import pytest

from texnets.errors import TexnetsError
from texnets.settings.config_files import layer, read_config
from texnets.training.planning import resolve

TEXT = "model: ulyanov  # café\nlr: 1e-3\nsteps: 1e3\nseed: 010\nloss:\n  spectrum: .5\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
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
        ("generator: {cel: 4}", "generator.cell"),
        ("lr: 0,001", "'lr'"),
        ("lr: .nan", "'lr'"),
        ("steps: 1.5", "'steps'"),
        ("loss: {gram: -1}", "loss.gram.weight"),
        ("loss: {gram: 0}", "every loss has weight 0"),
        ("lr: 1\nlr: 2", "set twice"),
        ("loss:\n  gram: 1\n\ttv: 1", r"line 3: found character '\\t'"),
        ('{"lr": 1, "lr": 2}', "set twice"),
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


@pytest.mark.parametrize(
    "text",
    [
        '{\n\t// a comment\n\t"exemplars": "a\u00a0b, \u00a0c.png",\n\t"loss": {"tv":\t2}\n}',
        'exemplars:\u00a0"a\u00a0b, \u00a0c.png"\nloss:\n\u00a0\u00a0tv:\u00a02\u00a0# pasted from a web page\n',
        "\u200bexemplars:\n-\u00a0'a\u00a0b, \u00a0c.png'\nloss\u202f:\n\ttv:\t2\t\n",
    ],
    ids=["JSON with tabs", "no-break spaces", "tabs and invisible marks"],
)
def test_odd_spaces_are_layout_except_within_a_value(tmp_path, text):
    (tmp_path / "c.yaml").write_text(text, encoding="utf-8")
    config = resolve(read_config("c.yaml"))
    assert (config.exemplars, config.loss["tv"]["weight"]) == (["a\u00a0b, \u00a0c.png"], 2)
