"""How `taukf` ends, whatever its command does."""

import re
import subprocess
import sys
from importlib.metadata import version

import pytest

# Runs the real entry point, with argv[1] as the body of one of its commands.
WITH_BODY = """
import os, signal, sys, types
import click
from taukf_ros.cli.main import main
from taukf_ros.errors import InputError

body = sys.argv.pop(1)
command = click.Command("check", callback=lambda: exec(body, globals()))
sys.modules["taukf_ros.cli.check"] = types.SimpleNamespace(command=command)
main()
"""


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=60)


def run_command(body):
    return python("-c", WITH_BODY, body, "check")


def test_version():
    assert python("-m", "taukf_ros", "--version").stdout.split()[-1] == version("taukf_ros")


def test_unknown_command():
    result = python("-m", "taukf_ros", "main")
    assert result.returncode == 2
    assert "No such command 'main'" in result.stderr


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("raise InputError('tau must be in 0..1')", "tau must be in 0..1"),
        ("open('absent/bag')", "absent/bag: No such file or directory"),
    ],
)
def test_a_users_mistake_is_one_line(body, message):
    result = run_command(body)
    assert (result.returncode, result.stderr) == (2, f"taukf: {message}\n")


def test_a_missing_package_is_named_as_pip_knows_it():
    result = run_command("sys.modules['yaml'] = None; import yaml")
    assert result.returncode == 2
    assert re.fullmatch(r"taukf: .* run `pip install [\w ]*PyYAML.*`\n", result.stderr)


def test_help_works_without_the_packages_that_colcon_does_not_install():
    hide = "import sys; sys.modules.update(rosbags=None, orjson=None)"
    taukf = ("-c", f"{hide}; from taukf_ros.cli.main import main; main()")
    listing = python(*taukf, "--help")
    assert listing.returncode == 0, listing.stderr
    assert "Run the node on a simulated robot." in listing.stdout
    refusal = python(*taukf, "replay", "bag", "-p", "robot.yaml")
    assert refusal.returncode == 2
    assert "run `pip install orjson rosbags" in refusal.stderr


def test_an_outdated_package_is_named_in_one_line(tmp_path):
    (tmp_path / "rosbags").mkdir()
    (tmp_path / "rosbags" / "__init__.py").touch()  # none of the names that we import
    (tmp_path / "rosbags-0.9.23.dist-info").mkdir()
    (tmp_path / "rosbags-0.9.23.dist-info" / "METADATA").write_text("Version: 0.9.23")
    prefer = f"import sys; sys.path.insert(0, {str(tmp_path)!r})"
    result = python("-c", f"{prefer}; from taukf_ros.cli.main import main; main()", "replay", "bag")
    assert result.returncode == 2
    assert re.fullmatch(r"taukf: rosbags 0.9.23 is too old; run .*rosbags>=0.*\n", result.stderr)


def test_the_advice_keeps_an_old_numpy_in_place(tmp_path):
    (tmp_path / "numpy-1.21.5.dist-info").mkdir()
    (tmp_path / "numpy-1.21.5.dist-info" / "METADATA").write_text("Version: 1.21.5")
    prefer = f"sys.path.insert(0, {str(tmp_path)!r})"
    result = run_command(f"{prefer}; sys.modules['bokeh'] = None; import bokeh")
    assert result.stderr.endswith("bokeh numpy==1.21.5`\n")


def test_our_own_mistake_keeps_its_traceback():
    result = run_command("import taukf_ros.absent")
    assert result.returncode == 1
    assert "Traceback" in result.stderr


@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143)])
def test_a_signal_and_its_echo_let_clean_up_finish(name, status):
    send = f"signal.raise_signal(signal.{name})"
    result = run_command(f"try: {send}; print('went on')\nfinally: {send}; print('cleaned')")
    assert (result.returncode, result.stdout, result.stderr) == (status, "cleaned\n", "")


def test_blas_is_limited_before_numpy_loads():
    result = run_command("print('numpy' in sys.modules, os.environ['OPENBLAS_NUM_THREADS'])")
    assert result.stdout == "False 1\n"
