import json
import subprocess
import sys
from pathlib import Path

import pytest
import stim
from hooked_circuits import turned
from oracles import assert_same_model, generated, stim_dem, without

import ftmaps
from ftmaps.cli.main import execute

FTMAPS = Path(sys.executable).with_name("ftmaps")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    generated().to_file("a.stim")
    without(generated(), "DETECTOR").to_file("bare.stim")
    Path("empty.stim").touch()
    Path("h.txt").write_text("1 0 0 1 0 1 1\n0 1 0 1 1 0 1\n0 0 1 0 1 1 1\n")

    def call(command, status=0):
        assert execute(command.split()) == status
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in command else out + err

    return call


def test_json_keys(cli):
    assert cli("info a.stim --json").keys() >= {"gauges", "errors", "detectors", "observables", "reduced_errors"}
    assert (
        cli("info --hx h.txt --hz h.txt --json")
        == cli("info steane --json")
        == cli("info h.txt --layout self-dual --json")
    )
    found = cli("distance a.stim --json")
    assert (found["lower"], found["upper"], len(found["witness"])) == (3, 3, 3)
    result = cli("compare a.stim --shots 200 --variants circuit,cluster --json")
    assert result["variants"]["cluster"]["shots"] == 200 and result["variants"]["circuit"]["failures"] < 20
    assert result["mwd"].keys() >= {"syndromes", "weight_mismatches", "ties"}
    assert cli("crosscheck a.stim --shots 50 --decoders pymatching,bposd --json")["pairs"][0]["second"] == "bposd"


def test_converted_files(cli):
    cli("dem a.stim -o a.dem --reduce")
    assert_same_model(stim.DetectorErrorModel.from_file("a.dem"), stim_dem(generated()))
    assert "exactly 3" in cli("distance a.dem")
    for name in "cluster.stim", "cluster.json":
        cli(f"compile a.stim -o {name}")
        assert cli(f"equiv a.stim {name} --json")["equivalent"]
    assert "this gate order is exactly" in cli("compile a.stim -o own.stim --noise 0.001 --noise-model circuit")
    cli("foliate 4-2-2 --rounds 2 --noise 0.01 -o foliated.stim")
    assert stim_dem(stim.Circuit.from_file("foliated.stim")).num_observables == 4


def test_negative_verdicts_exit_with_1(cli):
    assert "24 missing detectors" in cli("annotate bare.stim --check", 1)
    cli("annotate bare.stim -o full.stim")
    assert cli("annotate full.stim --check --json")["clean"]
    Path("cz.stim").write_text("CZ 0 1 0 1")
    assert cli("equiv cz.stim empty.stim --json", 1)["equivalent"] is False
    cli("equiv cz.stim empty.stim --input Z0,Z1")


def test_init_writes_a_config_once(cli):
    cli("init")
    assert len(cli("run study.toml --dry-run --json")["tasks"]) == 42
    assert "exists already" in cli("init", 2)


@pytest.mark.parametrize(
    "command",
    ["info", "dem", "annotate", "annotate --check", "compile", "distance", "equiv empty.stim", "compare --shots 10"],
)
def test_an_empty_circuit(command, cli):
    assert "Traceback" not in cli(f"{command} empty.stim")


@pytest.mark.parametrize(
    "command, message",
    [
        ("dem missing.stim", "cannot read missing.stim"),
        ("dem h.txt", "--layout"),
        ("dem rotated-surfac:3", "Did you mean 'rotated-surface'"),
        ("dem a.stim --noise 2", "between 0 and 1"),
        ("dem a.stim --max-size 10", "--max-size"),
        ("dem a.stim --unknown-input --open", "closed circuit"),
        ("dem --hx h.txt", "both --hx and --hz"),
        ("foliate a.stim --rounds 2", "only a code"),
        ("foliate toric:1000000 --rounds 2", "--max-dimension"),
        ("foliate steane --rounds 1000000000000", "--max-size"),
        ("draw a.stim", "picture format"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_the_output_alone(command, message, cli):
    Path("out").write_text("precious")
    said = cli(f"{command} -o out", 2)
    assert message in said and said.count("\n") == 1 and Path("out").read_text() == "precious"


@pytest.mark.parametrize("name", ["a.stim", "a.dem"])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n\r\n").encode(),
        lambda text: f"# café\n{text}".encode("cp1252"),
        lambda text: text.lower().encode(),
        lambda text: text.upper().encode(),
        lambda text: text.replace(" ", "\t").encode(),
    ],
    ids=range(8),
)
def test_ordinary_variations_of_a_file_give_the_same_result(name, spoil, cli):
    stim_dem(generated()).to_file("a.dem")
    Path("spoilé").write_bytes(spoil(Path(name).read_text()))
    assert cli("dem spoilé") == cli(f"dem {name}")


def test_standard_input_a_closed_pipe_and_a_full_disk():
    text = str(generated(distance=7))
    reader = subprocess.Popen(
        [FTMAPS, "dem", "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    reader.stdout.close()
    reader.stdin.write(text.encode())
    reader.stdin.close()
    assert (reader.wait(), reader.stderr.read()) == (
        2,
        b"ftmaps: error: cannot write to standard output: Broken pipe\n",
    )
    full = subprocess.run([FTMAPS, "dem", "-", "-o", "/dev/full"], input=text, text=True, capture_output=True)
    assert (full.returncode, full.stderr) == (2, "ftmaps: error: cannot write /dev/full: No space left on device\n")


def test_the_help_and_the_import_load_nothing_heavy():
    probe = "import sys, ftmaps, ftmaps.cli.main; print({'numpy', 'stim', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "set()\n"


def test_commands_that_build_circuits(cli):
    built = cli("extract five-qubit --rounds 2 --flags --noise 0.001 --noise-model si1000 -o five.stim --json")
    assert built["distance"] == built["code_distance"] == {"lower": 3, "upper": 3}
    assert built["qubits"] == stim.Circuit.from_file("five.stim").num_qubits and built["layers"] >= 6
    turned(generated()).to_file("hooked.stim")
    repaired = cli("repair hooked.stim -o repaired.stim --json")
    assert (repaired["before"]["upper"], repaired["after"]["lower"]) == (2, 3) and repaired["changes"]
    assert "unchanged" in cli("repair repaired.stim -o again.stim")
    assert Path("again.stim").read_text() == Path("repaired.stim").read_text()
    fused = cli("fuse cubic:3 --resource ring --noise 0.01 --erasure 0.1 -o rings.stim --json")
    assert (fused["resource_states"], fused["fusions"], fused["distance"]["upper"]) == (54, 162, 3)
    cli("draw rings.stim -o rings.svg")
    assert "fusions" in Path("rings.svg").read_text()
    cli("noise a.stim --noise 0.002 --noise-model sd6 -o sd6.stim")
    assert_same_model(
        stim_dem(stim.Circuit.from_file("sd6.stim")),
        stim.DetectorErrorModel(cli("dem a.stim --noise 0.002 --noise-model sd6 --json")["text"]),
        1e-6,
    )


@pytest.mark.parametrize(
    "text",
    [
        "",
        "M 0\nDETECTOR(1, 0.5) rec[-1]",
        "X_ERROR[error](0.1) 0\nM(1e-320) 0 1\nDETECTOR[{] rec[-2]\nOBSERVABLE_INCLUDE(2) rec[-1]",
        "X_ERROR[error](0.1) 0\nM(0.7) 0 1\nDETECTOR[a] rec[-2]\nOBSERVABLE_INCLUDE(2) rec[-1]",
        str(generated()),
        str(stim.Circuit.generated("repetition_code:memory", distance=3, rounds=99, after_reset_flip_probability=0.1)),
    ],
)
def test_the_written_model_and_its_counts_are_the_functions(cli, text):
    Path("b.stim").write_text(text)
    facts, model = cli("dem b.stim --json"), ftmaps.dem(stim.Circuit(text))
    assert stim.DetectorErrorModel(facts.pop("text")) == model
    assert isinstance(facts.pop("notes"), list)
    assert facts == {"errors": model.num_errors, "detectors": model.num_detectors, "observables": model.num_observables}


def test_help_is_whole_and_explains_every_option(capsys):
    from ftmaps.cli.main import cli as group

    assert execute(["--help"]) == 0
    listed = capsys.readouterr().out.partition("Commands:")[2].strip().split("\n")
    assert len(listed) == len(group.commands) and not [line for line in listed if line.endswith("...")]
    options = [option for command in group.commands.values() for option in command.params if option.opts[0][0] == "-"]
    assert [option.opts for option in options if not option.help] == []


@pytest.mark.parametrize(
    ("line", "model"),
    [("extract steane --rounds 1", "uniform"), ("fuse cubic:2", "flips"), ("dem steane --rounds 1", "flips")],
)
def test_help_states_the_noise_model_that_a_command_takes(line, model, capsys):
    outputs = []
    for more in "--help", "--noise 0.01", f"--noise 0.01 --noise-model {model}":
        assert execute([*line.split(), *more.split()]) == 0
        outputs.append(capsys.readouterr().out)
    assert f"By default {model}" in " ".join(outputs[0].split()) and outputs[1] == outputs[2]
