"""Builds the native modules.

The C++ core is linked once per instruction set, into separate modules, so the linker can never
merge an AVX2 function into the portable build. The bindings hold no vector code: they are compiled
once and linked into each.

PYEPI_FLAGS adds compiler flags, and PYEPI_OBJECTS names a folder in which builds share objects.
"""

import hashlib
import os
import re
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pybind11
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CSRC = Path("csrc")
BINDINGS = CSRC / "bindings" / "main.cpp"
CPU_PROBE = CSRC / "bindings" / "cpu.cpp"
KERNELS = sorted(path for path in CSRC.rglob("*.cpp") if path.parent.name != "bindings")
INCLUDES = [str(CSRC), pybind11.get_include()]

GNU_FLAGS = {
    "common": ["-std=c++17", "-fvisibility=hidden", "-pthread", "-g0", "-Wall", "-Wextra"],
    "bindings": ["-O1"],
    "baseline": ["-O3", "-fno-math-errno", "-fno-wrapv"],
    "avx2": ["-O3", "-fno-math-errno", "-fno-wrapv", "-mavx2", "-mfma", "-ffp-contract=fast"],
}
MSVC_FLAGS = {
    "common": ["/std:c++17", "/EHsc", "/bigobj", "/utf-8"],
    "bindings": [],
    "baseline": [],
}


def instruction_sets() -> list[str]:
    """The builds for this target. MSVC has no vector extensions, so Windows has one."""
    x86 = sysconfig.get_platform().endswith("x86_64") and "arm64" not in os.getenv("ARCHFLAGS", "")
    return ["baseline", "avx2"] if x86 else ["baseline"]


def last_change(source: Path) -> float:
    """When `source`, or a project header that it reaches, was last modified."""
    seen, pending = {source}, [source]
    while pending:
        names = re.findall(r'^#include "(.+)"', pending.pop().read_text("utf-8"), re.MULTILINE)
        headers = {CSRC / name for name in names} - seen
        seen |= headers
        pending += headers
    return max(path.stat().st_mtime for path in [*seen, Path(__file__)])


class BuildExt(build_ext):
    def flags(self, group: str) -> list[str]:
        table = MSVC_FLAGS if self.compiler.compiler_type == "msvc" else GNU_FLAGS
        return table["common"] + table[group] + os.getenv("PYEPI_FLAGS", "").split()

    def compile_one(self, source: Path, group: str) -> str:
        recipe = [
            sys.version,
            pybind11.__version__,
            os.getenv("CC"),
            os.getenv("CXX"),
            os.getenv("CFLAGS"),
            *self.flags(group),
        ]
        digest = hashlib.sha256(repr(recipe).encode()).hexdigest()[:12]
        folder = str(Path(os.getenv("PYEPI_OBJECTS", self.build_temp), f"{group}-{digest}"))
        target = Path(self.compiler.object_filenames([str(source)], output_dir=folder)[0])
        if self.force or not target.exists() or target.stat().st_mtime < last_change(source):
            target.parent.mkdir(parents=True, exist_ok=True)
            self.compiler.compile(
                [str(source)], folder, include_dirs=INCLUDES, extra_postargs=self.flags(group)
            )
        return str(target)

    def build_extensions(self) -> None:
        msvc = self.compiler.compiler_type == "msvc"
        self.parallel = 1 if msvc else os.cpu_count()
        jobs = [(BINDINGS, "bindings")]
        jobs += [(source, build) for build in instruction_sets() for source in KERNELS]
        with ThreadPoolExecutor(self.parallel) as pool:
            objects = list(pool.map(lambda job: self.compile_one(*job), jobs))
        extra = os.getenv("PYEPI_FLAGS", "").split()
        for extension in self.extensions:
            extension.extra_link_args = extra if msvc else ["-pthread", *extra]
            extension.extra_compile_args = extra if msvc else ["-O3", "-g0", "-fno-wrapv", *extra]
            if extension.name.startswith("pyepi._core."):
                extension.extra_compile_args = self.flags("bindings")
            build = extension.name.removeprefix("pyepi._core._")
            if build in instruction_sets():
                kernels = [o for o, (_, group) in zip(objects, jobs, strict=True) if group == build]
                # The linker keeps its first copy of a template, and the kernels' is the faster.
                extension.extra_objects = extension.depends = [*kernels, objects[0]]
        super().build_extensions()


setup(
    ext_modules=[
        Extension("pyepi._core._cpu", [CPU_PROBE.as_posix()]),
        *(Extension(f"pyepi._core._{build}", [], language="c++") for build in instruction_sets()),
        *cythonize(
            [path.as_posix() for path in sorted(Path("pyepi").rglob("*.pyx"))],
            build_dir="build/cython",
            language_level=3,
        ),
    ],
    cmdclass={"build_ext": BuildExt},
)
