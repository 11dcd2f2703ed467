"""Print what the checks on other versions need, so that none of it is written down twice.

lowest   pip constraints that pin each library, extras included, to its lowest version
python   the path of the newest Python on this machine
"""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

_REQUIREMENT = re.compile(r"(?P<name>[\w.-]+)(\[.*\])?>=(?P<lowest>[\d.]+)(,<[\d.]+)?")
# Wheels come late for a pre-release, a free-threaded build or PyPy, so those report no version.
_ASK_VERSION = (
    "import sys, sysconfig, venv, ensurepip;"
    "assert sys.version_info[3] == 'final' and sys.implementation.name == 'cpython';"
    "assert not sysconfig.get_config_var('Py_GIL_DISABLED');"
    "print('%d %d %d' % sys.version_info[:3])"
)


def lowest_versions(pyproject: Path) -> list[str]:
    """Return `name==version` for each library that a user may install."""
    project = tomllib.loads(pyproject.read_text("utf-8"))["project"]
    extras = [texts for name, texts in project["optional-dependencies"].items() if name != "dev"]
    pins = []
    for requirement in (text for texts in [project["dependencies"], *extras] for text in texts):
        if found := _REQUIREMENT.fullmatch(requirement):
            pins.append(f"{found['name']}=={found['lowest']}")
        elif not requirement.startswith(f"{project['name']}["):
            raise SystemExit(f"{requirement!r} states no lowest version; write it as name>=1.2")
    return pins


def newest_python() -> Path:
    """Return the newest CPython among this one, pyenv's and those on the PATH."""
    pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
    found = [Path(sys.executable), *pyenv.glob("versions/*/bin/python3")]
    for folder in os.get_exec_path():
        found += [path for path in Path(folder).glob("python3.*") if path.suffix[1:].isdigit()]
    return max(found, key=_version)


def _version(python: Path) -> list[int]:
    try:
        answer = subprocess.run([python, "-c", _ASK_VERSION], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError):
        return []
    return [int(number) for number in answer.stdout.split()]


if __name__ == "__main__":
    if sys.argv[1:] == ["lowest"]:
        print(*lowest_versions(Path(__file__).parents[1] / "pyproject.toml"), sep="\n")
    elif sys.argv[1:] == ["python"]:
        print(newest_python())
    else:
        raise SystemExit(__doc__)
