"""Run all the benchmarks, or those named: `python -m benchmarks [NAME...]`. Leave the machine otherwise idle."""

import argparse
import platform
from importlib import import_module
from pathlib import Path

import numba

NAMES = sorted(file.stem for file in Path(__file__).parent.glob("[!_]*.py"))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    print(f"Python {platform.python_version()}, numba {numba.__version__}, {numba.get_num_threads()} threads")
    for name in names:
        module = import_module(f"benchmarks.{name}")
        print(f"\n## {name}: {str(module.__doc__).splitlines()[0]}\n", flush=True)
        module.main()


if __name__ == "__main__":
    main()
