"""The first promise: a program written against a release keeps working.

Each table begins with the surface of 774bfb1. Add a later release's below, and never change a line.
"""

import inspect
import shlex
import subprocess
import sys
import tomllib
from dataclasses import asdict, replace
from importlib.metadata import entry_points
from pathlib import Path

import pytest

import cmfd
import transforms
from pipelines import cli
from tests.scanning import forged, write

# A call may gain arguments after these, with defaults.
CALLS = {
    cmfd: {
        "detect": "image settings='default'",
        "Box": "x y width height",
        "Region": "source_box copy_box transform rotation scale mirrored area matches score",
        "Detection": "forged score mask regions",
    },
    transforms: {
        "Limits": "max_pixels=250000000 max_bytes=1000000000 timeout=300.0",
        "ReadImages": "limits=<factory>",
        "DetectKeypoints": "settings='default'",
        "MatchWords": "label=None",
        "MatchPhrases": "label=None",
        "LocalizeForgeries": "label=None",
        "WriteResults": "output",
        "read_results": "output columns=None",
        "read_runs": "output",
    },
}
CALLS_OF_4BF56AA = {
    cmfd: {
        "Region": CALLS[cmfd]["Region"] + " kind='clone' copy_confidence=None note=None",
        "Detection": CALLS[cmfd]["Detection"] + " repeated_panels=0",
    },
    transforms: {"Limits": CALLS[transforms]["Limits"] + " max_frames=100"},
}
SETTINGS = {
    "threshold": [0, 1],
    "enlarge": [False],
    "long_edge": [16],
    "megapixels": [0.01],
    "min_zoom": [0.01, 1],
    "max_zoom": [1, 16],
    "contrast_threshold": [0, 1],
    "patch_radius": [2, 20],
    "search": ["hierarchical", "index"],
    "mirrors": [False],
    "neighbours": [2, 64],
    "neighbour_test": ["i2nn", "2nn", "g2nn", "rg2nn", "knn"],
    "ratio": [0, 1],
    "absolute": [0],
    "min_distance": [0],
    "phrases": [False],
    "side_words": [1, 32],
    "saliency": [False],
    "clustering": ["offsets", "transforms"],
    "candidates": [1, 1000],
    "identical_blocks": [False],
    "verify": [False],
    "checks": [1, 1000],
    "localization": ["fusion", "ssim", "roi"],
    "mask_threshold": [0.01, 0.99],
    # 4bf56aa
    "flag_panels": [True],
    "split_panels": [True],
    "density": [0.5, 1],
    "edges": ["gradients", "forest"],
    "window_pixels": [10_000],
    "model": [None, (Path(__file__).parent / "2" / "model.json").read_text()],
}
DETECTOR = "--preset paper --threshold 0.7 --max-pixels 50M"
SCANNING = f"{DETECTOR} --rescan --max-bytes 1.5GB --timeout 60 --workers 2"
STORE = "--storage-option anon=true --storage-option s3.requester_pays=true"
MODEL = f"--preset figures --model m.json --false-alarms 0.1% --max-frames 5 {STORE}"
COMMANDS = [
    f"scan a b --manifest c --manifest d --output out --fail-on-forgery {SCANNING} --runner direct",
    "scan a -o out --preset fast --runner DirectRunner",
    "scan a -o out --preset default --runner flink",
    f"evaluate data --output out --pasted-only casia1 casia2 {SCANNING} --runner dataflow",
    "evaluate data -o out --pasted-only",
    "report out --max-images 5",
    f"inspect a.png --output b.png {DETECTOR}",
    "inspect a.png -o b.png",
    "demo --output out",
    # 4bf56aa
    f"scan a -o out --include *.jpg --include *.png --exclude b --exclude c {MODEL}",
    "scan a -o out --max-failures 100 --notify @hook.txt --moved a b --moved c d",
    "scan a -o out --max-failures 1% --notify http://127.0.0.1/hook --false-alarms 0.001",
    f"evaluate data -o out {MODEL}",
    f"report out --marks a.csv --marks b.csv {STORE}",
    f"inspect a.png {MODEL}",
    f"fit a b --output m.json --marks a.csv --marks b.csv --pasted-only c d --cases 60 {STORE}",
    "fit a -o m.json --runner flink --workers 2",
]


def spelled(parameter):
    has_default = parameter.default is not parameter.empty
    return parameter.name + (f"={parameter.default!r}" if has_default else "")


@pytest.mark.parametrize(
    ("package", "name", "arguments"),
    [
        (package, name, arguments)
        for release in (CALLS, CALLS_OF_4BF56AA)
        for package, calls in release.items()
        for name, arguments in calls.items()
    ],
)
def test_calls(package, name, arguments):
    assert name in package.__all__
    released = arguments.split()
    parameters = list(inspect.signature(getattr(package, name)).parameters.values())
    old, new = parameters[: len(released)], parameters[len(released) :]
    assert list(map(spelled, old)) == released
    assert all(each.kind == each.POSITIONAL_OR_KEYWORD for each in old)
    assert all(each.default is not each.empty for each in new)


def test_other_names():
    assert {"PRESETS", "Settings", "__version__"} <= set(cmfd.__all__)
    assert {"default", "fast", "paper"} <= set(cmfd.PRESETS)
    assert "figures" in cmfd.PRESETS
    assert cmfd.Settings() == cmfd.PRESETS["default"]
    assert len(cmfd.Settings().identity) == 12
    assert cmfd.__version__[0].isdigit()
    assert "row" in inspect.signature(transforms.ImageInProgress).parameters
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert {"s3", "gcs", "dataflow"} <= set(project["optional-dependencies"])
    assert {"flink", "fit"} <= set(project["optional-dependencies"])
    assert entry_points(group="console_scripts")["cmfd"].load() is cli.main


@pytest.mark.parametrize("name", SETTINGS)
def test_settings(name):
    for value in SETTINGS[name]:
        assert asdict(replace(cmfd.Settings(), **{name: value}))[name] == value


@pytest.mark.parametrize("command", COMMANDS)
def test_flags(command):
    assert not getattr(cli.parse(shlex.split(command)), "beam_args", None)  # all are cmfd's own


@pytest.mark.parametrize(
    ("module", "flag", "answer"),
    [("pipelines", "--version", "cmfd "), ("pipelines.worker_pool", "--help", "--port PORT")],
)
def test_entry_points(module, flag, answer):
    assert answer in subprocess.check_output([sys.executable, "-m", module, flag], text=True)


def test_exit_statuses(tmp_path, scan, monkeypatch):
    photos, out = write(tmp_path / "in", {"a.png": forged(), "b.png": b""}), tmp_path / "out"
    assert scan(photos, "-o", out, "--fail-on-forgery").status == 3
    assert scan(photos, "-o", out, "--fail-on-forgery").status == 0
    assert scan(tmp_path / "absent", "-o", out).status == 1
    assert scan(photos).status == 2
    write(photos, {"c.png": b""})
    assert scan(photos, "-o", out, "--max-failures", 0).status == 4

    def press_ctrl_c(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("apache_beam.Pipeline.run", press_ctrl_c)
    assert scan(photos, "-o", out).status == 130
